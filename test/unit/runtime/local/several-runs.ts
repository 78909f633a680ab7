// Run as a process of its own, which must exit by itself. Its standard input stays open.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { Topology, runLocal } from '../../../../src';

async function run(ending) {
  const server = createServer((socket) => (socket.unref().write('line\n'), server.close())).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const stop = new AbortController();
  const app = new Topology('several-runs');
  app
    .fromElements(['key'])
    .union(...Array.from({ length: 12 }, () => app.fromElements([])))
    .keyBy((key) => key)
    .process('timer', (_key, ctx) => ctx.timers.registerProcessingTimeTimer(Date.now() + 3_600_000));
  if (ending === 'end') server.close();
  else {
    app
      .addSource(async (out) => {
        for (;;) await out.emit('ignores its signal');
      })
      .forEach(() => {});
    if (ending === 'stop') app.fromIterable(process.stdin).print();
    app
      .socketTextStream('127.0.0.1', server.address()['port'])
      .forEach((line) => (ending === 'stop' ? stop.abort() : JSON.parse(line)));
  }
  const { state } = await runLocal(app, { signal: stop.signal }).catch(() => ({ state: 'failed' }));
  console.log(state);
}

void run('end')
  .then(() => run('fail'))
  .then(() => run('stop'));
