import { planJob } from '../../../../src/engine/plan/planner';
import { reconcile } from '../../../../src/engine/plan/reconcile';
import { byKey, events, job } from '../task/time/support';

const deploy = (app, stored = undefined, dropState = []) =>
  reconcile(
    planJob(app.graph, () => 3),
    () => 3,
    stored,
    dropState,
    [],
  );
const latest = (stream) => stream.keyBy(byKey).reduce('latest', (_, next) => next);

test('a shuffle that no operator reads is not removed, with the records in it, unless dropState has its topic', () => {
  const { manifest } = deploy(
    job((app) => {
      const rows = app.source(events);
      return rows.union(latest(rows));
    }),
  );
  const edited = job((app) => latest(app.source(events)));
  const topic = 'job-shuffle-events.forward-1';
  expect(() => deploy(edited, manifest)).toThrow(`start the edited one with dropState: ['${topic}']`);
  expect(deploy(edited, manifest, [topic]).dropped).toEqual([`shuffle '${topic}'`]);
});
