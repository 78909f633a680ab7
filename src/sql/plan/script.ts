import { messageOf } from '../../base/basics/errors';
import { Topology } from '../../index';
import { printRows } from '../connectors/print';
import { LIMITS } from '../limits';
import { SqlError, suggestion } from '../sql-error';
import type { Statement } from '../syntax/ast';
import { parseScript } from '../syntax/script-parser';
import { insert } from './insert';
import { CatalogTables } from './queries';
import { type Planner, STRING_TOO_LONG } from './relation';
import { settingsOf } from './settings';
import { CatalogTable } from './table';

export interface PlannedScript {
  readonly app: Topology;
  /** The brokers that the tables name in `properties.bootstrap.servers`. */
  readonly brokers: readonly string[] | undefined;
}

/** Parses a script and builds its topology. `nameOf` gives the job's name, from any `pipeline.name` that is set. */
export function planScript(script: string, nameOf: (stated?: string) => string): PlannedScript {
  const statements = parseScript(script);
  const settings = settingsOf(statements.filter((statement) => statement.kind === 'set'));
  const app = new Topology(nameOf(settings.name), { parallelism: settings.parallelism });
  const plan = new ScriptPlan({ app, settings, operators: new Map(), depth: 0 }, statements);
  for (const statement of statements) plan.add(statement);
  if (!statements.some(({ kind }) => kind === 'insert' || kind === 'select'))
    throw new SqlError(
      { line: script.trimEnd().split('\n').length, column: 1 },
      'The script has no query. End it with INSERT INTO … SELECT, or with a SELECT, which prints.',
    );
  return { app, brokers: plan.brokers };
}

class ScriptPlan {
  brokers: readonly string[] | undefined;
  private tables: CatalogTables;
  private readonly sinks = new Map<string, CatalogTable>();
  private readonly selects: readonly Statement[];
  private count = 0;

  constructor(
    private readonly planner: Planner,
    statements: readonly Statement[],
  ) {
    this.tables = new CatalogTables(planner);
    this.selects = statements.filter(({ kind }) => kind === 'select');
  }

  add(statement: Statement): void {
    if (statement.kind === 'set') return;
    const at = 'name' in statement ? statement.name.at : statement.query.at;
    if (++this.count > LIMITS.statements)
      throw new SqlError(at, `The script has more than ${LIMITS.statements} statements. Split it into several jobs.`);
    try {
      this.plan(statement);
    } catch (error) {
      if (messageOf(error) !== STRING_TOO_LONG) throw error;
      throw new SqlError(
        at,
        'This is too long with each column written out where it is used. Use long literals fewer times, or write a part of the query to a topic.',
        { cause: error },
      );
    }
  }

  private plan(statement: Exclude<Statement, { kind: 'set' }>): void {
    if (statement.kind === 'table' || statement.kind === 'view') return this.create(statement);
    const rows = this.tables.query(statement.query);
    if (statement.kind === 'select') {
      const label = this.selects.length > 1 ? `select ${this.selects.indexOf(statement) + 1}` : undefined;
      return printRows(rows.stream, rows.columns, label);
    }
    const { at, text } = statement.table;
    const sink = this.sinks.get(text);
    if (sink === undefined)
      throw new SqlError(
        at,
        `There is no table ${text} to insert into. Create it first. ${suggestion(text, [...this.sinks.keys()], 'tables')}`,
      );
    insert(rows, sink, statement, this.planner.settings.zone);
  }

  private create(statement: Statement & { kind: 'table' | 'view' }): void {
    const { at, text } = statement.name;
    if (this.tables.names.includes(text)) {
      if (statement.ifNotExists) return;
      throw new SqlError(at, `There is already a table or view ${text}. Give this one another name.`);
    }
    if (statement.kind === 'view') {
      this.tables = this.tables.withView(statement);
      return;
    }
    const table = new CatalogTable(this.planner, statement);
    const { brokers = this.brokers } = table.connector;
    if (this.brokers !== undefined && !brokers!.some((broker) => this.brokers!.includes(broker)))
      throw new SqlError(
        at,
        `Table ${text} names other brokers than the tables before it, and a job runs on one cluster. Give all the same 'properties.bootstrap.servers'.`,
      );
    this.brokers = brokers;
    this.sinks.set(text, table);
    this.tables = this.tables.with(text, (usedAt) => table.read(usedAt));
  }
}
