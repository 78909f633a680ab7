import { UnavailableError } from '../../src/base/basics/errors';
import type { GroupGeneration, GroupMember, GroupOptions, Log, TopicPartition } from '../../src/base/log/log';
import { waitFor } from '../support/wait-for';
import { type LogFixture, unique } from './log-fixture';

/** Each member gets partition 0 of the topic with its own name, and the 'shared' partition with the group's size. */
function assignByName(members: readonly GroupMember[]) {
  return new Map(
    members.map(({ id, userData }) => [
      id,
      {
        partitions: [
          { topic: userData.toString(), partition: 0 },
          { topic: 'shared', partition: members.length },
        ],
      },
    ]),
  );
}

export async function joinAs(log: Log, groupId: string, name: string, options: Partial<GroupOptions> = {}) {
  const assignments: (readonly TopicPartition[])[] = [];
  const generations: GroupGeneration[] = [];
  const userData: (Buffer | undefined)[] = [];
  const failures: Error[] = [];
  const membership = await log.joinGroup({
    groupId,
    topics: [name, 'shared'],
    sessionTimeout: 10_000,
    userData: () => Buffer.from(name),
    assign: assignByName,
    onAssignment: (assignment, generation) => {
      assignments.push(assignment.partitions);
      userData.push(assignment.userData);
      generations.push(generation);
    },
    onFailure: (error) => failures.push(error),
    ...options,
  });
  const holds = () =>
    assignments
      .at(-1)
      ?.map(({ topic, partition }) => `${topic}/${partition}`)
      .join(' ');
  return { membership, assignments, userData, failures, holds, generation: () => generations.at(-1)! };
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

  test("give each member the leader's user data, with partitions or without", async () => {
    const group = unique('group');
    const bytesFor = (name: Buffer | string) => Buffer.concat([Buffer.from([0, 255]), Buffer.from(name)]);
    const assign = (members: readonly GroupMember[]) =>
      new Map(
        members.map(({ id, userData }) => [
          id,
          { partitions: `${userData}` === 'a' ? [{ topic: 'a', partition: 0 }] : [], userData: bytesFor(userData) },
        ]),
      );
    const a = await joinAs(fixture.log, group, 'a', { assign });
    const b = await joinAs(await fixture.connect(), group, 'b', { assign });
    await a.membership.confirm();
    expect([a.holds(), a.userData.at(-1)]).toEqual(['a/0', bytesFor('a')]);
    expect([b.holds(), b.userData.at(-1)]).toEqual(['', bytesFor('b')]);
  });

  test.each(['leader', 'follower'])('rebalance when the %s joins again with new user data', async (role) => {
    const group = unique('group');
    const names = { leader: 'a', follower: 'b' };
    const join = (log: Log, name: keyof typeof names) =>
      joinAs(log, group, name, { userData: () => Buffer.from(names[name]) });
    const leader = await join(fixture.log, 'leader');
    const follower = await join(await fixture.connect(), 'follower');
    await leader.membership.confirm();
    const before = [leader.generation(), follower.generation()];
    expect(before[0].id).toBe(before[1].id);
    expect(before[0].memberId).not.toBe(before[1].memberId);

    Object.assign(names, { leader: 'c', follower: 'd' });
    (role === 'leader' ? leader : follower).membership.rejoin();
    await waitFor('both to hear', () => leader.holds() === 'c/0 shared/2' && follower.holds() === 'd/0 shared/2');
    expect([leader.generation(), follower.generation()]).toEqual(
      before.map(({ id, memberId }) => ({ id: id + 1, memberId })),
    );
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
