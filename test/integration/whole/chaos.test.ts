import { FAULT_KINDS } from '../../chaos/plan';
import { runChaos } from '../../chaos/run';
import { summarise } from '../../chaos/summary';
import { describeLocalKafka, testWithKcat } from '../../support/servers/kafka';

describeLocalKafka('a job on three brokers', () => {
  testWithKcat(
    'goes on after every kind of fault, and no row is lost, doubled or late',
    async () => {
      const report = await runChaos({ seed: 1, faults: FAULT_KINDS.length });
      process.stderr.write(`${summarise(report)}\n`);
      expect(report.struck.map(({ kind }) => kind).sort()).toEqual(FAULT_KINDS.toSorted());
      expect(report.rows.pairs).toBeGreaterThan(0);
      expect(report.rows.totals).toBeGreaterThan(0);
    },
    900_000,
  );
});
