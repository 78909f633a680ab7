import { LIMITS } from '../limits';
import { SqlError } from '../sql-error';
import type { Expression, Join, Name, Query, Select, SelectItem, Source, View, WindowCall } from './ast';
import { ExpressionParser } from './expression-parser';
import { Arrow, Close, Comma, Dot, Identifier, K, Open, Star, placeOf, textOf } from './tokens';

/** The parser's rules for queries: SELECT, joins, window table functions, WITH and UNION ALL. */
export abstract class QueryParser extends ExpressionParser {
  protected readonly query = this.RULE('query', (): Query =>
    this.nested(() => {
      const at = this.ACTION(() => placeOf(this.LA(1)));
      const views = this.OPTION(() => (this.CONSUME(K.WITH), this.list(0, () => this.SUBRULE(this.view)))) ?? [];
      const parts = [this.SUBRULE(this.queryPart)];
      this.MANY(() => (this.words('UNION', 'ALL'), parts.push(this.SUBRULE(this.queryPart))));
      return { at, views, parts };
    }),
  );

  protected readonly view = this.RULE('view', (): View => {
    const name = this.SUBRULE(this.name);
    const columns = this.OPTION(() => this.SUBRULE(this.names));
    this.OPTION1(() => (this.CONSUME(K.COMMENT), this.SUBRULE(this.text)));
    this.CONSUME(K.AS);
    return { name, columns, query: this.SUBRULE(this.query) };
  });

  private readonly queryPart = this.RULE('queryPart', (): Select | Query =>
    this.OR<Select | Query>([
      { ALT: () => this.SUBRULE(this.select) },
      { ALT: () => this.bracketed(() => this.SUBRULE(this.query)) },
    ]),
  );

  private readonly select = this.RULE('select', (): Select => {
    const at = placeOf(this.CONSUME(K.SELECT));
    this.OPTION(() => this.CONSUME(K.ALL));
    return {
      at,
      items: this.list(0, () => this.SUBRULE(this.selectItem)),
      from: this.OPTION1(() => (this.CONSUME(K.FROM), this.SUBRULE(this.sources))),
      where: this.OPTION2(() => (this.CONSUME(K.WHERE), this.SUBRULE(this.expression))),
      groupBy: this.OPTION3(() => (this.words('GROUP', 'BY'), this.SUBRULE(this.expressions))) ?? [],
      having: this.OPTION4(() => (this.CONSUME(K.HAVING), this.SUBRULE(this.expression))),
      windows: this.OPTION5(() => (this.CONSUME(K.WINDOW), this.list(1, () => this.SUBRULE(this.namedWindow)))) ?? [],
    };
  });

  private readonly namedWindow = this.RULE('namedWindow', (): Select['windows'][number] => {
    const name = this.SUBRULE(this.name);
    this.CONSUME(K.AS);
    return { name, clause: this.SUBRULE(this.overClause) };
  });

  private readonly selectItem = this.RULE('selectItem', (): SelectItem =>
    this.OR<SelectItem>({
      ERR_MSG: 'an expression or *',
      DEF: [
        { ALT: () => ({ kind: 'star', at: placeOf(this.CONSUME(Star)), table: undefined }) },
        {
          GATE: () => this.sees(2, Dot) && this.sees(3, Star),
          ALT: () => {
            const [table] = [Identifier, Dot, Star].map((type) => this.CONSUME(type));
            return { kind: 'star', at: placeOf(table), table: textOf(table) };
          },
        },
        { ALT: () => ({ kind: 'item', expression: this.SUBRULE(this.expression), alias: this.alias() }) },
      ],
    }),
  );

  private readonly sources = this.RULE('sources', (): Source => {
    let left = this.SUBRULE(this.source);
    let joins = 0;
    this.MANY(() => {
      const at = this.ACTION(() => placeOf(this.LA(1)));
      const isCross = this.ACTION(() => this.sees(1, Comma, K.CROSS));
      const type = this.SUBRULE(this.joinType);
      const right = this.SUBRULE(this.source);
      const on = this.OPTION(() => (this.CONSUME(K.ON), this.SUBRULE(this.expression)));
      const using = this.OPTION1({
        GATE: () => on === undefined,
        DEF: () => (this.CONSUME(K.USING), this.SUBRULE(this.names)),
      });
      this.ACTION(() => {
        // Any of these tokens next is a syntax error, whose own message is more helpful than the one below.
        if (this.sees(1, K.FOR, Dot, Open, Identifier)) return;
        if (isCross === (on === undefined && using === undefined)) return;
        throw new SqlError(
          at,
          isCross
            ? 'A cross join has no ON or USING. Write JOIN.'
            : 'A JOIN needs ON or USING. To pair all rows, write CROSS JOIN.',
        );
      });
      if (++joins > LIMITS.nesting)
        throw new SqlError(at, `This joins more than ${LIMITS.nesting} tables. Split it into several jobs.`);
      left = { kind: 'join', at, type, left, right, on, using };
    });
    return left;
  });

  private readonly joinType = this.RULE('joinType', (): Join['type'] =>
    this.OR<Join['type']>([
      { ALT: () => (this.CONSUME(Comma), 'inner') },
      { ALT: () => (this.words('JOIN'), 'inner') },
      { ALT: () => (this.words('INNER', 'JOIN'), 'inner') },
      { ALT: () => (this.words('CROSS', 'JOIN'), 'inner') },
      {
        ALT: () => {
          const side = this.OR1([K.LEFT, K.RIGHT, K.FULL].map((type) => ({ ALT: () => this.CONSUME(type) })));
          this.OPTION(() => this.CONSUME(K.OUTER));
          this.CONSUME(K.JOIN);
          return this.ACTION(() => side.image.toLowerCase() as Join['type']);
        },
      },
    ]),
  );

  private readonly source = this.RULE('source', (): Source => {
    const source = this.OR<Source>({
      ERR_MSG: 'a table',
      DEF: [
        { ALT: () => (this.CONSUME(K.TABLE), this.bracketed(() => this.SUBRULE(this.windowCall))) },
        { GATE: () => this.sees(2, Open), ALT: () => this.SUBRULE(this.windowCall) },
        {
          GATE: () => this.sees(2, Identifier, K.TABLE),
          ALT: () => this.nested(() => this.bracketed(() => this.SUBRULE(this.sources))),
        },
        { ALT: () => this.SUBRULE(this.tableOrQuery) },
      ],
    });
    const asOf = this.OPTION({
      GATE: () => source.kind === 'table',
      DEF: () => (this.words('FOR', 'SYSTEM_TIME', 'AS', 'OF'), this.SUBRULE(this.expression)),
    });
    return source.kind === 'join' ? source : { ...source, ...(asOf && { asOf }), alias: this.alias() };
  });

  private readonly tableOrQuery = this.RULE('tableOrQuery', (): Source =>
    this.OR<Source>([
      {
        ALT: () => {
          const { at, text } = this.SUBRULE(this.name);
          return { kind: 'table', at, name: text };
        },
      },
      {
        ALT: () => {
          const query = this.bracketed(() => this.SUBRULE(this.query));
          return { kind: 'query', at: query.at, query };
        },
      },
    ]),
  );

  private readonly windowCall = this.RULE('windowCall', (): WindowCall => {
    const start = this.CONSUME(Identifier);
    const [at, name] = [placeOf(start), start.image.toUpperCase()];
    this.ACTION(() => {
      if (!['TUMBLE', 'HOP', 'CUMULATE', 'SESSION'].includes(name))
        throw new SqlError(at, `${name} is no table function here. They are TUMBLE, HOP, CUMULATE and SESSION.`);
    });
    this.CONSUME(Open);
    this.argumentName(1);
    this.OPTION2(() => this.CONSUME(K.TABLE));
    const data = this.SUBRULE(this.tableOrQuery);
    const partitionBy = this.OPTION3(() => (this.words('PARTITION', 'BY'), this.SUBRULE(this.partitionColumns))) ?? [];
    this.CONSUME(Comma);
    this.argumentName(4);
    this.CONSUME(K.DESCRIPTOR);
    const time = this.bracketed(() => this.SUBRULE(this.expression));
    this.CONSUME(Comma);
    const args = this.list(0, () => this.SUBRULE(this.windowArgument));
    this.CONSUME(Close);
    return { kind: 'window', at, name, data, partitionBy, time, args };
  });

  private readonly partitionColumns = this.RULE('partitionColumns', (): Expression[] =>
    this.OR<Expression[]>([
      { ALT: () => this.bracketed(() => this.SUBRULE(this.expressions)) },
      {
        ALT: () => {
          const columns = [this.SUBRULE(this.expression)];
          this.MANY({
            GATE: () => !this.sees(2, K.DESCRIPTOR) && !this.sees(3, Arrow),
            DEF: () => (this.CONSUME(Comma), columns.push(this.SUBRULE(this.expression))),
          });
          return columns;
        },
      },
    ]),
  );

  private readonly windowArgument = this.RULE('windowArgument', (): WindowCall['args'][number] => ({
    name: this.argumentName(1),
    value: this.SUBRULE(this.expression),
  }));

  private argumentName(index: number): Name | undefined {
    return this.option(index, {
      GATE: () => this.sees(2, Arrow),
      DEF: () => {
        const name = this.SUBRULE(this.name);
        this.CONSUME(Arrow);
        return name;
      },
    });
  }

  private alias(): string | undefined {
    return this.option(50, () => (this.option(51, () => this.CONSUME(K.AS)), textOf(this.CONSUME(Identifier))));
  }
}
