import { bytes, topic } from 'tidemark';
import { sql } from 'tidemark/sql';
import { TestDriver } from 'tidemark/testing';
import { CatalogTables } from '../../../src/sql/plan/queries';
import { showType } from '../../../src/sql/values/types';
import { silentLogger } from '../../support/logger';
import tables from './tables.json';

export { tables };

const kafka = (name, options = "'format' = 'json'") => `WITH ('connector' = 'kafka', 'topic' = '${name}', ${options})`;
const lines = (name) => topic(name, { value: bytes() });
const tablesIn = (statement) =>
  Object.keys(tables).filter((name) => new RegExp(`(FROM|JOIN|TABLE|[ax],) ${name}\\b`).test(statement));

/** The statement, after the tables that it reads and a table `sink`. */
export function scriptOf(statement, { columns, options = undefined, zone = 'UTC' }) {
  return [
    `SET 'table.local-time-zone' = '${zone}'`,
    ...tablesIn(statement).map((name) => `CREATE TABLE ${name} (${tables[name].columns}) ${kafka(name)}`),
    `CREATE TABLE sink (${columns}) ${kafka('sink', options)}`,
    statement,
  ].join(';\n');
}

/** The lines that an INSERT writes to `sink`. */
export async function written(statement, sink) {
  const driver = new TestDriver(sql('job', scriptOf(statement, sink)), { logger: silentLogger, partitions: 1 });
  for (const name of tablesIn(statement)) {
    const { rows } = tables[name];
    for (const row of typeof rows === 'string' ? tables[rows].rows : rows)
      await driver.send(lines(name), Buffer.from(row));
  }
  await driver.finish();
  return driver.read(lines('sink')).map(({ value }) => value.toString());
}

/** A query's rows, with each value cast to a string. */
export async function textsOf(query, width, zone) {
  const names = Array.from({ length: width }, (_, index) => `c${index}`);
  const casts = names.map((name) => `CAST(${name} AS STRING)`);
  const rows = await written(`INSERT INTO sink WITH q (${names}) AS (${query}) SELECT ${casts} FROM q`, {
    columns: names.map((name) => `${name} STRING`),
    zone,
  });
  return rows.map((row) => Object.values(JSON.parse(row)));
}

/** Nothing public shows a query's types, so this asks the planner. */
export function typesOf(query, zone) {
  const plan = jest.spyOn(CatalogTables.prototype, 'query');
  try {
    sql('job', scriptOf(query, { columns: 'unused INT', zone }));
    return plan.mock.results[0].value.columns.map(({ type }) => showType(type));
  } finally {
    plan.mockRestore();
  }
}
