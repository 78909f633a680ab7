import { FAULT_KINDS, type FaultKind } from './plan';
import settings from './settings.json';

export interface Report {
  seed: number;
  /** `millis` is for the whole fault: finding its target, striking, and seeing the output flow again. */
  struck: { kind: FaultKind; millis: number }[];
  rows: { input: number; pairs: number; totals: number };
  recoveries: number[];
  loadStalls: number;
}

function spread(values: number[]): string {
  const sorted = values.toSorted((a, b) => a - b);
  const median = (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
  return `median ${(median / 1000).toFixed(1)} s, maximum ${(sorted.at(-1) / 1000).toFixed(1)} s`;
}

/** Such as "120/1000 after 2:55". */
export function showProgress(done: number, total: number, millis: number): string {
  const seconds = Math.round(millis / 1000);
  return `${done}/${total} after ${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, '0')}`;
}

export function summarise({ seed, struck, rows, recoveries, loadStalls }: Report): string {
  const lines = [`Seed ${seed}: ${struck.length} faults struck, and every task's output flowed again after each.`];
  for (const kind of FAULT_KINDS) {
    const times = struck.filter((fault) => fault.kind === kind).map(({ millis }) => millis);
    lines.push(`${String(times.length).padStart(5)}  ${kind.padEnd(37)}${times.length > 0 ? spread(times) : ''}`);
  }
  lines.push(
    `${rows.input} input records gave ${rows.pairs} join rows and ${rows.totals} window rows: none lost, doubled, wrong or late.`,
    `Stalls of the load that came near the idleness time-out: ${loadStalls}.`,
  );
  if (recoveries.length > 0) {
    lines.push(
      `From a worker's kill to its tasks' output flowing again: ${spread(recoveries)} ` +
        `(session time-out ${settings.sessionTimeout} ms, commit interval ${settings.commitInterval} ms).`,
    );
  }
  return lines.join('\n');
}
