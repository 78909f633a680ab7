import { UnavailableError } from '../../src/base/basics/errors';
import type { GroupMember, GroupOptions, Log, TopicPartition } from '../../src/base/log/log';
import { waitFor } from '../support/wait-for';
import { type LogFixture, unique } from './log-fixture';

/** Each member gets partition 0 of the topic with its own name, and the 'shared' partition with the group's size. */
function assignByName(members: readonly GroupMember[]) {
  return new Map(
    members.map(({ id, userData }) => [
      id,
      [
        { topic: userData.toString(), partition: 0 },
        { topic: 'shared', partition: members.length },
      ],
    ]),
  );
}

export async function joinAs(log: Log, groupId: string, name: string, options: Partial<GroupOptions> = {}) {
  const assignments: (readonly TopicPartition[])[] = [];
  const failures: Error[] = [];
  const membership = await log.joinGroup({
    groupId,
    topics: [name, 'shared'],
    sessionTimeout: 10_000,
    userData: () => Buffer.from(name),
    assign: assignByName,
    onAssignment: (partitions) => assignments.push(partitions),
    onFailure: (error) => failures.push(error),
    ...options,
  });
  const holds = () =>
    assignments
      .at(-1)
      ?.map(({ topic, partition }) => `${topic}/${partition}`)
      .join(' ');
  return { membership, assignments, failures, holds };
}

export function groupContract(fixture: LogFixture) {
  test('list their members, and none before the first or after the last', async () => {
    const group = unique('group');
    expect(await fixture.log.describeGroup(group)).toEqual({ members: [] });
    const { membership } = await joinAs(fixture.log, group, 'a');
    expect(await fixture.log.describeGroup(group)).toEqual({
      members: [{ id: expect.any(String), host: expect.stringMatching(/^[\w.:]+$/), partitions: expect.any(Array) }],
    });
    await membership.leave();
    expect(await fixture.log.describeGroup(group)).toEqual({ members: [] });
  });

  test('hand out what the leader says: shared partitions, and topics that it does not read', async () => {
    const group = unique('group');
    const a = await joinAs(fixture.log, group, 'a');
    expect(a.holds()).toBe('a/0 shared/1');
    const b = await joinAs(await fixture.connect(), group, 'b');
    expect(b.holds()).toBe('b/0 shared/2');
    await waitFor('the first member to hear', () => a.holds() === 'a/0 shared/2');
  });

  test('read userData anew at every join, and give nothing to a member that the leader leaves out', async () => {
    const group = unique('group');
    let name = 'old';
    const assign = (members: readonly GroupMember[]) =>
      assignByName(members.filter(({ userData }) => userData.length > 0));
    const a = await joinAs(fixture.log, group, 'a', { userData: () => Buffer.from(name), assign });
    name = 'new';
    const b = await joinAs(await fixture.connect(), group, 'b', { userData: () => Buffer.alloc(0), assign });
    await a.membership.confirm();
    expect([a.holds(), b.assignments]).toEqual(['new/0 shared/1', [[]]]);
  });

  test('confirm only after a rebalance that has begun, and without causing one', async () => {
    const group = unique('group');
    const a = await joinAs(fixture.log, group, 'a');
    const b = await joinAs(await fixture.connect(), group, 'b');
    await b.membership.leave();
    await a.membership.confirm();
    expect(a.holds()).toBe('a/0 shared/1');
    const joins = a.assignments.length;
    for (let round = 0; round < 5; round++) await Promise.all([a.membership.confirm(), a.membership.confirm()]);
    await b.membership.confirm();
    expect(a.assignments).toHaveLength(joins);
  });

  test('drop a member that vanishes once its session expires', async () => {
    const group = unique('group');
    const doomedLog = await fixture.connect();
    const doomed = await joinAs(doomedLog, group, 'doomed', { sessionTimeout: 2000 });
    const survivor = await joinAs(fixture.log, group, 'survivor');
    await doomedLog.close();
    await expect(doomed.membership.confirm()).rejects.toThrow(UnavailableError);
    await waitFor('the session to expire', () => survivor.holds() === 'survivor/0 shared/1');
    expect([doomed.failures, survivor.failures]).toEqual([[], []]);
  });

  test('reject the join if the first assignment fails, and report a later failure', async () => {
    const refusal = new Error('cannot assign');
    const assign = (members: readonly GroupMember[]) => {
      if (members.length !== 1 || members[0].userData.toString() === 'bad') throw refusal;
      return assignByName(members);
    };
    await expect(joinAs(fixture.log, unique('group'), 'bad', { assign })).rejects.toBe(refusal);

    const group = unique('group');
    const a = await joinAs(fixture.log, group, 'a', { assign });
    const b = await joinAs(await fixture.connect(), group, 'b');
    expect([a.failures, b.holds()]).toEqual([[refusal], 'b/0 shared/1']);
    await expect(a.membership.confirm()).rejects.toBe(refusal);
  });
}
