// What workers say to each other. In a rolling upgrade they are of two releases, so version 1 is written out here.
import { decodeAnswer, decodeQuery, encodeAnswer, encodeQuery } from '../../../src/monitoring/http/query-format';
import { ProgressRecords } from '../../../src/engine/task/progress/progress-format';
import { assignTasks } from '../../../src/runtime/worker/group/assignor';
import { memberInfo, parseAssignmentInfo } from '../../../src/runtime/worker/group/group-messages';
import { fixture, recordsOf } from '../../support/format-fixtures';

const UPGRADE = 'has format version 2, and this release of Tidemark reads up to version 1. Upgrade Tidemark.';
const json = (value) => Buffer.from(JSON.stringify(value));

describe("a group member's data", () => {
  const owned = [{ topic: 'job-changelog-1', partition: 0 }];
  const info = {
    version: 1,
    generation: 4,
    stages: [{ changelog: 'job-changelog-1', tasks: 2, inputs: [['in', 1]] }],
    owned,
  };
  const assign = (a, b) => assignTasks([a, b].map((data, index) => ({ id: 'ab'[index], userData: json(data) })));

  test('is written and read as in version 1', () => {
    const job = {
      manifest: { generation: 4 },
      plan: { stages: [{ tasks: 2, sources: [{ topic: { name: 'in' } }], incoming: [] }] },
      changelogOf: () => 'job-changelog-1',
      limitsOf: () => ({ partitions: 1 }),
    };
    expect(JSON.parse(memberInfo(job as never, owned, 7).toString())).toEqual({ ...info, ownedIn: 7 });
    expect(JSON.parse(memberInfo(job as never, owned, 7, true).toString())).toEqual({
      ...info,
      generation: 4.5,
      ownedIn: 7,
    });
    const userData = json({ version: 1, revoked: [], expectsMore: false, isCompact: false });
    expect(Object.fromEntries(assign({ ...info, owned: [] }, info))).toEqual({
      a: { partitions: [{ topic: 'job-changelog-1', partition: 1 }], userData },
      b: { partitions: [...owned, { topic: 'in', partition: 0 }], userData },
    });
  });

  test.each([{ ...info, version: 2 }, { version: 2 }])('of a newer version stops the leader', (newer) => {
    expect(() => assign(info, newer)).toThrow(`The data of member 'b' of the job's group ${UPGRADE}`);
  });

  test.each([null, 'text', {}])("that is no worker's (%j) gets no task", (foreign) => {
    expect(assign(info, foreign).get('b')).toEqual({ partitions: [] });
  });
});

describe("an assignment's data", () => {
  const info = {
    version: 1,
    revoked: [{ topic: 'job-changelog-1', partition: 0 }],
    expectsMore: true,
    isCompact: true,
  };
  const parse = (userData) => parseAssignmentInfo({ partitions: [], userData });

  test('is read as in version 1, and refused in a newer one', () => {
    expect(parse(json(info))).toEqual(info);
    expect(() => parse(json({ ...info, version: 2 }))).toThrow(`The assignment from the group's leader ${UPGRADE}`);
  });

  test.each([undefined, Buffer.alloc(0)])(
    'that a leader of the first release leaves out allows nothing new',
    (none) => {
      expect(parse(none)).toEqual({ revoked: [], expectsMore: false, isCompact: false });
    },
  );
});

describe('a query', () => {
  const sent = { version: 1, job: 'job', operator: 'totals', kind: 'map', state: 'seen', key: 'BGE=' };
  const answer = { version: 1, rows: [{ key: 'Og==', value: 'AgU=' }] };

  test('and its answer are written and read as in version 1', () => {
    const query = { operator: 'totals', kind: 'map', state: 'seen', id: 'a' };
    const rows = [{ subId: 7, bytes: Buffer.of(2, 5) }];
    expect([JSON.parse(encodeQuery('job', query)), encodeAnswer(rows)]).toEqual([sent, answer]);
    expect([decodeQuery(json(sent)), decodeAnswer(answer, 'b:1')]).toEqual([{ job: 'job', query }, rows]);
  });

  test('or answer of a newer version is refused', () => {
    expect(() => decodeQuery(json({ ...sent, version: 2 }))).toThrow(`The query ${UPGRADE}`);
    expect(() => decodeAnswer({ ...answer, version: 2 }, 'b:1')).toThrow(`The answer from b:1 ${UPGRADE}`);
  });
});

test("progress records of version 1 say how far each of a job's inputs has got", () => {
  const progress = new ProgressRecords('state-progress');
  for (const { key, value } of recordsOf(fixture('state').topics, '-progress'))
    progress.add({ key: () => key, value: () => value } as never);
  const inputs = progress.tasks.flatMap((task) => progress.get(task).inputs);
  const of = (topic) => inputs.find((input) => input.topic === topic);
  expect(of('events')).toMatchObject({
    source: 'events',
    partition: 0,
    position: 5,
    lag: 0,
    watermark: 4499,
    idle: false,
  });
  expect(of('rates')).toMatchObject({ position: 4, watermark: 4199 });
  expect(of('rules')).toMatchObject({ position: 1, broadcast: true });
  expect(of('quiet')).toMatchObject({ position: 0, idle: true });
});
