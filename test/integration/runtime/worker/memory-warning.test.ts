import { describeKafka, uniqueName } from '../../../support/servers/kafka';
import { tempFolder } from '../../../support/temp-folder';
import { createTopic, produce } from '../../../support/servers/topics';
import { spawnWorker } from '../../../support/runs/worker-harness';

/**
 * Garbage, or many 'add' steps, fill the heap to 70% of its 128 MiB. State grows a block at a time, since what one call
 * stores is copied when it returns. Any other step lets the watch look both before and after a collection.
 */
const job = (input: string) => `import { getHeapStatistics } from 'node:v8';
  import { Topology, json, listState, topic } from 'tidemark';
  const app = new Topology('${uniqueName('memory')}');
  const steps = app.source(topic('${input}', { value: json() })).keyBy(() => 'k', { alreadyPartitioned: true });
  const isFull = () => getHeapStatistics().used_heap_size > 0.7 * 128 * 2 ** 20;
  const block = () => new Array(2 ** 17).fill(0);
  const afterLooks = (count, then) => (count === 0 ? then() : setTimeout(afterLooks, 250, count - 1, then));
  const fill = (list) => {
    do while (!isFull()) list.push(block());
    while ((gc(), !isFull()));
  };
  const serde = { serialize: () => Buffer.alloc(100), deserialize: block };
  steps.reduce('small', (a) => a);
  steps.process('hoard', {
    processElement(step, ctx) {
      if (step === 'add') {
        if (!isFull() || (gc(), !isFull())) ctx.state(listState('blocks', { serde })).add(block());
        return;
      }
      const report = () => afterLooks(4, () => (gc(), afterLooks(4, () => console.log('done: ' + step))));
      gc();
      if (step === 'garbage') return void afterLooks(2, () => (fill([]), report()));
      report();
    },
  });
  export default app;`;

describeKafka('a worker on a small heap', () => {
  test('warns once when state nearly fills it, and not when garbage does', async () => {
    const input = await createTopic('in');
    const cli = spawnWorker('app.js', ['--session-timeout', '1m'], {
      cwd: tempFolder({ 'app.js': job(input.name) }),
      env: { NODE_OPTIONS: '--max-old-space-size=128 --expose-gc' },
    });
    const warningsAfter = async (step: string) => {
      await produce(input, [{ key: 'k', value: step }]);
      await cli.printed(`done: ${step}`);
      return cli.stderr.split('\n').filter((line) => line.includes('heap'));
    };
    expect(await warningsAfter('garbage')).toEqual([]);
    await produce(input, Array(90).fill({ key: 'k', value: 'add' }));
    await warningsAfter('state');
    expect(await warningsAfter('again')).toEqual([
      expect.stringMatching(/of 128.0 MiB .*Operator 'hoard' .*diskState.*ttl.*more workers.*--max-old-space-size/),
    ]);
  });
});
