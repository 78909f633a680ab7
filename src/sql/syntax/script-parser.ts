import { LIMITS } from '../limits';
import { SqlError } from '../sql-error';
import type { CreateTable, Insert, OptionEntry, Statement, TableElement } from './ast';
import { QueryParser } from './query-parser';
import { syntaxError } from './syntax-errors';
import { Close, Equals, Identifier, K, Open, Semicolon, placeOf, tokenize } from './tokens';

class ScriptParser extends QueryParser {
  constructor() {
    super();
    this.performSelfAnalysis();
  }

  parse(script: string): Statement[] {
    const tokens = tokenize(script);
    this.input = tokens;
    this.depth = this.terms = this.work = 0;
    const statements = this.script();
    if (this.errors.length > 0) throw syntaxError(this.errors[0], tokens);
    return statements;
  }

  private readonly script = this.RULE('script', (): Statement[] => {
    const statements = [this.OPTION(() => this.SUBRULE(this.statement))];
    this.MANY(() => (this.CONSUME(Semicolon), statements.push(this.OPTION1(() => this.SUBRULE(this.statement)))));
    return statements.filter((statement) => statement !== undefined);
  });

  /** One statement. All of a script's inserts are one job anyway, so the words around a statement set are skipped. */
  private readonly statement = this.RULE('statement', (): Statement | undefined =>
    this.OR<Statement | undefined>([
      { ALT: () => this.SUBRULE(this.create) },
      { ALT: () => this.SUBRULE(this.insert) },
      { ALT: () => ({ kind: 'select', query: this.SUBRULE(this.query) }) },
      { ALT: () => (this.words('SET'), { kind: 'set', ...this.SUBRULE(this.entry) }) },
      { ALT: () => (this.words('EXECUTE', 'STATEMENT', 'SET', 'BEGIN'), this.SUBRULE(this.insert)) },
      { ALT: () => void this.words('BEGIN', 'STATEMENT', 'SET') },
      { ALT: () => void this.words('END') },
    ]),
  );

  private readonly insert = this.RULE('insert', (): Insert => {
    this.words('INSERT', 'INTO');
    return {
      kind: 'insert',
      table: this.SUBRULE(this.name),
      columns: this.OPTION({ GATE: () => this.sees(2, Identifier), DEF: () => this.SUBRULE(this.names) }),
      query: this.SUBRULE(this.query),
    };
  });

  private readonly create = this.RULE('create', (): Statement => {
    this.CONSUME(K.CREATE);
    this.OPTION(() => this.CONSUME(K.TEMPORARY));
    const ifNotExists = (index: number): boolean =>
      this.option(index, () => this.words('IF', 'NOT', 'EXISTS')) !== undefined;
    return this.OR<Statement>([
      { ALT: () => (this.words('TABLE'), { kind: 'table', ifNotExists: ifNotExists(1), ...this.SUBRULE(this.table) }) },
      { ALT: () => (this.words('VIEW'), { kind: 'view', ifNotExists: ifNotExists(2), ...this.SUBRULE(this.view) }) },
    ]);
  });

  private readonly table = this.RULE('table', (): Omit<CreateTable, 'kind' | 'ifNotExists'> => {
    const name = this.SUBRULE(this.name);
    const elements = this.bracketed(() => this.list(0, () => this.SUBRULE(this.element)));
    this.comment();
    this.CONSUME(K.WITH);
    this.CONSUME(Open);
    const options = this.list(1, () => this.SUBRULE(this.entry));
    this.CONSUME(Close);
    return { name, elements, options };
  });

  private readonly entry = this.RULE('entry', (): OptionEntry => {
    const key = this.SUBRULE(this.text);
    this.CONSUME(Equals);
    return { key, value: this.SUBRULE(this.text) };
  });

  private readonly element = this.RULE('element', (): TableElement =>
    this.OR<TableElement>({
      ERR_MSG: 'a column',
      DEF: [
        { GATE: () => this.sees(2, K.FOR), ALT: () => (this.words('WATERMARK', 'FOR'), this.definition('watermark')) },
        { GATE: () => this.sees(2, K.KEY) || this.sees(3, K.PRIMARY), ALT: () => this.SUBRULE(this.primaryKey) },
        { GATE: () => this.sees(2, K.AS), ALT: () => this.SUBRULE(this.computedColumn) },
        { ALT: () => this.SUBRULE(this.storedColumn) },
      ],
    }),
  );

  private readonly primaryKey = this.RULE('primaryKey', (): TableElement => {
    this.OPTION(() => (this.CONSUME(K.CONSTRAINT), this.SUBRULE(this.name)));
    const at = placeOf(this.words('PRIMARY', 'KEY'));
    const columns = this.SUBRULE(this.names);
    this.words('NOT', 'ENFORCED');
    return { kind: 'key', at, columns };
  });

  private readonly computedColumn = this.RULE('computedColumn', (): TableElement => {
    const column = this.definition('computed');
    this.comment();
    return column;
  });

  private readonly storedColumn = this.RULE('storedColumn', (): TableElement => {
    const name = this.SUBRULE(this.name);
    const type = this.SUBRULE(this.typeName);
    const notNull = this.OPTION(() => this.words('NOT', 'NULL')) !== undefined;
    this.OPTION1(() => this.words('NULL'));
    const metadata = this.OPTION2(() => {
      this.CONSUME(K.METADATA);
      const key = this.OPTION3(() => (this.CONSUME(K.FROM), this.SUBRULE(this.text))) ?? name;
      return { key, isVirtual: this.OPTION4(() => this.CONSUME(K.VIRTUAL)) !== undefined };
    });
    const isKey = this.OPTION5(() => this.words('PRIMARY', 'KEY', 'NOT', 'ENFORCED')) !== undefined;
    this.comment();
    return { kind: 'stored', name, type, notNull, isKey, metadata };
  });

  private definition(kind: 'computed' | 'watermark'): TableElement {
    const name = this.SUBRULE(this.name);
    this.CONSUME(K.AS);
    return { kind, name, expression: this.SUBRULE(this.expression) };
  }

  private comment(): void {
    this.option(50, () => (this.CONSUME(K.COMMENT), this.SUBRULE(this.text)));
  }
}

let parser: ScriptParser | undefined;

export function parseScript(script: string): Statement[] {
  if (script.length > LIMITS.characters)
    throw new SqlError(
      { line: 1, column: 1 },
      `The script has more than ${LIMITS.characters} characters. Split it into several jobs.`,
    );
  return (parser ??= new ScriptParser()).parse(script);
}
