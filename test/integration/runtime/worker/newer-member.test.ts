import { assignTasks } from '../../../../src/runtime/worker/group/assignor';
import { joinAs } from '../../../contract/group-contract';
import { describeKafka, uniqueName, waitFor } from '../../../support/servers/kafka';
import { sharedLog } from '../../../support/servers/topics';

describeKafka('a worker of a later release', () => {
  test('stops a leader that cannot read its data, and comes to lead', async () => {
    const [log, group] = [await sharedLog(), uniqueName('group')];
    const userData = (version) => () => Buffer.from(JSON.stringify({ version, generation: 1, stages: [], owned: [] }));
    const old = await joinAs(log, group, 'old', { userData: userData(1), assign: assignTasks });
    const assign = (members) =>
      new Map(members.map(({ id }) => [id, { partitions: [{ topic: 'shared', partition: members.length }] }]));
    const later = await joinAs(log, group, 'later', { userData: userData(2), assign } as never);
    await waitFor('the later one to be alone', () => later.holds() === 'shared/1');
    expect(old.failures.map(({ message }) => message)).toEqual([
      expect.stringMatching(/format version 2.*Upgrade Tidemark/),
    ]);
    await later.membership.leave();
  });
});
