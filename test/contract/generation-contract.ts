import { type GroupGeneration, type PartitionWrite, TransactionAbortedError } from '../../src/base/log/log';
import { waitFor } from '../support/wait-for';
import { joinAs } from './group-contract';
import { type LogFixture, unique } from './log-fixture';
import { readValues, settled, writeOf } from './records';

/** How a group fences the transactions of its members. */
export function generationContract(fixture: LogFixture) {
  async function setUp() {
    const [place] = await fixture.partitions(1);
    const [group, transactionalId] = [unique('group'), unique('holder')];
    const offsetsIn = (generation: GroupGeneration) => ({ id: group, offsets: [{ ...place, offset: 1 }], generation });
    const commit = async (generation: GroupGeneration, write: PartitionWrite) => {
      const transactor = await fixture.log.fence(transactionalId);
      await transactor.write([write]);
      await transactor.commit(offsetsIn(generation));
    };
    return { place, group, transactionalId, offsetsIn, commit };
  }

  test('succeed in the current one, time after time', async () => {
    const { place, group, offsetsIn } = await setUp();
    const member = await joinAs(fixture.log, group, 'a');
    const transactor = await fixture.transactor();
    for (const value of ['1', '2', '3']) {
      await transactor.write([writeOf(place, value)]);
      await transactor.commit(offsetsIn(member.generation()));
    }
    expect(await readValues(fixture.log, place)).toEqual(['1', '2', '3']);
  });

  test('succeed while the next one is being prepared', async () => {
    const { place, group, commit } = await setUp();
    let joins = 0;
    const member = await joinAs(fixture.log, group, 'a', { userData: () => (joins++, Buffer.from('a')) });
    const leaver = await joinAs(await fixture.connect(), group, 'leaver');
    // The rebalance waits for a member that has vanished, until its session expires.
    const silentLog = await fixture.connect();
    await joinAs(silentLog, group, 'silent', { sessionTimeout: 30_000 });
    await member.membership.confirm();
    await silentLog.close();
    const [generation, joinsBefore] = [member.generation(), joins];
    await leaver.membership.leave();
    await waitFor('the member to be called to the rebalance', () => joins > joinsBefore);

    await commit(generation, writeOf(place, 'kept'));
    expect(await readValues(fixture.log, place)).toEqual(['kept']);
    expect(member.generation()).toEqual(generation);
  });

  test('abort in an earlier one, and copies of their batches can be sent again', async () => {
    const { place, group, commit } = await setUp();
    const member = await joinAs(fixture.log, group, 'a');
    const earlier = member.generation();
    await joinAs(await fixture.connect(), group, 'b');
    await member.membership.confirm();

    const write = writeOf(place, '1', '2');
    await expect(commit(earlier, write)).rejects.toThrow(TransactionAbortedError);
    // Nobody has fenced the id, so the abort marker is the failed commit's own.
    expect(await settled(fixture.log, place)).toEqual({ start: 0, stable: 3, end: 3 });
    expect(await readValues(fixture.log, place)).toEqual([]);

    await commit(member.generation(), { ...place, batches: write.batches.map((batch) => Buffer.from(batch)) });
    expect(await readValues(fixture.log, place)).toEqual(['1', '2']);
  });

  test('abort for a member that has been expelled, even if it names the current one', async () => {
    const { place, group, commit } = await setUp();
    const survivor = await joinAs(fixture.log, group, 'survivor');
    const zombieLog = await fixture.connect();
    const zombie = await joinAs(zombieLog, group, 'zombie', { sessionTimeout: 2000 });
    await survivor.membership.confirm();
    await zombieLog.close();
    await waitFor('the session to expire', () => survivor.holds() === 'survivor/0 shared/1');

    for (const { id } of [zombie.generation(), survivor.generation()]) {
      const generation = { memberId: zombie.generation().memberId, id };
      await expect(commit(generation, writeOf(place, 'lost'))).rejects.toThrow(TransactionAbortedError);
      expect(await readValues(fixture.log, place)).toEqual([]);
    }
  });

  test('abort in the current one if their holder has been fenced', async () => {
    const { place, group, transactionalId, offsetsIn } = await setUp();
    const member = await joinAs(fixture.log, group, 'a');
    const holder = await fixture.log.fence(transactionalId);
    await holder.write([writeOf(place, 'lost')]);
    await (await fixture.connect()).fence(transactionalId);
    await expect(holder.commit(offsetsIn(member.generation()))).rejects.toThrow(TransactionAbortedError);
    expect(await readValues(fixture.log, place)).toEqual([]);
  });
}
