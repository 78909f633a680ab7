import { TidemarkError } from '../base/basics/errors';
import type { Topology } from '../index';
import { planScript } from './plan/script';

export { SqlError } from './sql-error';

/**
 * The job that a script in Flink's SQL describes. It throws a `SqlError` for a script that it cannot run.
 *
 * @example
 * const app = sql('big-orders', `
 *   CREATE TABLE orders (id STRING, amount DOUBLE) WITH ('connector' = 'kafka', 'topic' = 'orders', 'format' = 'json');
 *   SELECT id FROM orders WHERE amount > 1000;
 * `);
 */
export function sql(name: string, script: string): Topology {
  if (typeof script !== 'string')
    throw new TidemarkError(
      "sql takes a job's name and then the script's text. Read a file with readFileSync(path, 'utf8').",
    );
  return planScript(script, () => name).app;
}
