import { Windows, mapState, outputTag } from 'tidemark';
import { recordingLogger } from '../../../../support/logger';
import { Driver, ROUTES, byKey, countJob, counted, counter, events, inOrder, job, others } from './support';

describe.each(ROUTES)('late records %s', (_, route) => {
  test('update a window within its allowed lateness, and go to the late output after it', async () => {
    const late = outputTag('late');
    const app = job((app) => {
      const counts = app
        .source(events, { watermarks: inOrder })
        .keyBy(byKey, route)
        .window(Windows.tumbling('10s'))
        .allowedLateness('5s')
        .sideOutputLateData(late)
        .aggregate('count', counter);
      return counts.union(counts.sideOutput(late));
    });
    const driver = new Driver(app, { partitions: 1 });
    await driver.at('a', [1, 12, 3, 16, 4]);
    expect([driver.rows(), driver.late]).toEqual([[1, 2, { key: 'a', ts: 4000 }], 1]);
  });

  test('are all counted, through a restart too, and the first drop is logged', async () => {
    const logger = recordingLogger();
    const driver = new Driver(countJob(inOrder, route), { partitions: 1, logger });
    await driver.at('a', [12, 1, 2]);
    expect(logger.lines.warn).toEqual([expect.stringMatching(/'count' dropped a late record/)]);
    await driver.restart();
    await driver.at('a', [3]);
    expect(driver.late).toBe(3);
  });
});

describe('a broadcast input', () => {
  const rules = mapState<string, boolean>('rules');
  const app = job((app) =>
    counted(
      app
        .source(events, { watermarks: inOrder })
        .connect(app.source(others, { watermarks: inOrder }).broadcast(rules))
        .process('filter', {
          processElement: (event, ctx) => void (ctx.broadcastState(rules).has(event.key) && ctx.emit(event)),
          processBroadcastElement(rule, ctx) {
            ctx.broadcastState(rules).set(rule.key, true);
            if (rule.key === 'echo') ctx.emit(rule);
          },
        }),
    ),
  );

  test('never holds time back', async () => {
    const driver = new Driver(app, { partitions: 1 });
    await driver.at('a', [0], { to: others });
    await driver.at('a', [1, 12]);
    expect(driver.rows()).toEqual([{ key: 'a', start: 0, count: 1 }]);
  });

  test('gives rows that are on time, however old its record', async () => {
    const driver = new Driver(app, { partitions: 1 });
    await driver.at('a', [25]);
    await driver.at('echo', [0], { to: others });
    await driver.finish();
    expect([driver.rows(), driver.late]).toEqual([[{ key: 'echo', start: 20, count: 1 }], 0]);
  });
});
