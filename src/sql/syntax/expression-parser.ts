import type { IToken, ParserMethod } from 'chevrotain';
import { SqlError } from '../sql-error';
import type { Call, Expression, Name, OverClause } from './ast';
import { OperatorParser, call } from './operator-parser';
import { Close, Comma, Dot, Identifier, K, Numeral, Open, Sign, Star, Text, placeOf, textOf } from './tokens';

const NILADIC = ['CURRENT_TIMESTAMP', 'LOCALTIMESTAMP', 'CURRENT_DATE', 'CURRENT_TIME', 'LOCALTIME'];
const WITH_KEYWORDS = ['EXTRACT', 'FLOOR', 'CEIL', 'CEILING', 'SUBSTRING', 'POSITION', 'OVERLAY'];
/** For each function, the index of the argument that is a time unit, such as SECOND, and not a column. */
const UNIT_PLACES = new Map(
  Object.entries({ EXTRACT: 0, TIMESTAMPADD: 0, TIMESTAMPDIFF: 0, FLOOR: 1, CEIL: 1, CEILING: 1 }),
);

function literal(token: IToken, form: string, text = textOf(token)): Expression {
  return { kind: 'literal', at: placeOf(token), form, text };
}

/** A function's name in capitals. Operators are calls too, so a name in backticks must not spell an operator. */
function functionName(token: IToken): string {
  const name = textOf(token).toUpperCase();
  if (/^(?!(AND|OR|NOT|IN|CASE)$)\w+$/.test(name) || token.image.toUpperCase() === name) return name;
  throw new SqlError(placeOf(token), `${name} is no function. The manual lists those that there are.`);
}

/** The parser's rules for operands: literals, columns, CASE, casts and calls. */
export abstract class ExpressionParser extends OperatorParser {
  protected primaryRule(): ParserMethod<[], Expression> {
    return this.primary;
  }

  private readonly primary = this.RULE('primary', (): Expression =>
    this.OR<Expression>({
      ERR_MSG: 'an expression',
      DEF: [
        { ALT: () => literal(this.CONSUME(Numeral), 'NUMBER') },
        { ALT: () => literal(this.CONSUME(Text), 'STRING') },
        { ALT: () => literal(this.CONSUME(K.NULL), 'NULL', '') },
        { ALT: () => literal(this.CONSUME(K.TRUE), 'BOOLEAN', 'TRUE') },
        { ALT: () => literal(this.CONSUME(K.FALSE), 'BOOLEAN', 'FALSE') },
        { ALT: () => this.SUBRULE(this.interval) },
        { ALT: () => this.SUBRULE(this.caseExpression) },
        { ALT: () => this.SUBRULE(this.cast) },
        { ALT: () => this.bracketed(() => this.SUBRULE(this.expression)) },
        { GATE: () => this.sees(2, Open) && /^trim$/i.test(this.LA(1).image), ALT: () => this.SUBRULE(this.trim) },
        { GATE: () => this.sees(2, Open), ALT: () => this.SUBRULE(this.functionCall) },
        {
          GATE: () => this.sees(2, Text) && /^(timestamp|date|time)$/i.test(this.LA(1).image),
          ALT: () => this.SUBRULE(this.timeLiteral),
        },
        { ALT: () => this.SUBRULE(this.column) },
      ],
    }),
  );

  private readonly timeLiteral = this.RULE('timeLiteral', (): Expression => {
    const type = this.CONSUME(Identifier);
    return literal(type, type.image.toUpperCase(), textOf(this.CONSUME(Text)));
  });

  private readonly column = this.RULE('column', (): Expression => {
    const first = this.CONSUME(Identifier);
    const second = this.OPTION(() => (this.CONSUME(Dot), textOf(this.CONSUME(Identifier))));
    const at = placeOf(first);
    if (second !== undefined) return { kind: 'column', at, table: textOf(first), name: second };
    const word = first.image.toUpperCase();
    return NILADIC.includes(word) ? call(first, word) : { kind: 'column', at, table: undefined, name: textOf(first) };
  });

  private readonly interval = this.RULE('interval', (): Expression => {
    const at = placeOf(this.CONSUME(K.INTERVAL));
    const sign = this.OPTION(() => this.CONSUME(Sign).image) ?? '';
    const amount = this.OR([{ ALT: () => textOf(this.CONSUME(Text)) }, { ALT: () => this.CONSUME(Numeral).image }]);
    const from = this.SUBRULE(this.typeName).name;
    const to = this.OPTION1({
      // FLOOR(t + INTERVAL '1' DAY TO HOUR) has a TO of its own.
      GATE: () => /[-: ]/.test(amount.trim().slice(1)),
      DEF: () => (this.CONSUME(K.TO), this.SUBRULE(this.typeName).name),
    });
    return this.ACTION(() => ({ kind: 'interval', at, text: sign + amount.trim(), from, to }));
  });

  /** CASE becomes a call whose arguments are conditions and results in turn, followed by the result of ELSE. */
  private readonly caseExpression = this.RULE('caseExpression', (): Expression => {
    const start = this.CONSUME(K.CASE);
    const operand = this.OPTION(() => this.SUBRULE(this.expression));
    const args: Expression[] = [];
    this.AT_LEAST_ONE(() => {
      const when = this.CONSUME(K.WHEN);
      const tests = this.SUBRULE(this.expressions);
      this.CONSUME(K.THEN);
      const test = this.ACTION(() => {
        if (operand !== undefined)
          return { kind: 'call', at: placeOf(when), name: 'IN', args: [operand, ...tests] } as const;
        if (tests.length > 1) throw new SqlError(tests[1].at, 'WHEN takes one condition. Join several with OR.');
        return tests[0];
      });
      args.push(test, this.SUBRULE(this.expression));
    });
    args.push(this.OPTION1(() => (this.CONSUME(K.ELSE), this.SUBRULE(this.expression))) ?? literal(start, 'NULL', ''));
    this.CONSUME(K.END);
    return { kind: 'call', at: placeOf(start), name: 'CASE', args };
  });

  private readonly cast = this.RULE('cast', (): Expression => {
    const start = this.OR([{ ALT: () => this.CONSUME(K.CAST) }, { ALT: () => this.CONSUME(K.TRY_CAST) }]);
    return this.bracketed(() => {
      const arg = this.SUBRULE(this.expression);
      this.CONSUME(K.AS);
      return {
        kind: 'cast',
        at: placeOf(start),
        arg,
        type: this.SUBRULE(this.typeName),
        isTry: start.tokenType === K.TRY_CAST,
      };
    });
  });

  private readonly trim = this.RULE('trim', (): Expression => {
    const start = this.CONSUME(Identifier);
    return this.bracketed(() => {
      const side = this.OPTION({
        GATE: () => /^(both|leading|trailing)$/i.test(this.LA(1).image) && !this.sees(2, Close),
        DEF: () => this.CONSUME(Identifier).image.toUpperCase(),
      });
      this.OPTION1(() => this.CONSUME(K.FROM));
      const args = [this.SUBRULE(this.expression)];
      this.OPTION2(() => (this.CONSUME(K.FROM), args.unshift(this.SUBRULE(this.expression))));
      return call(start, side === 'LEADING' ? 'LTRIM' : side === 'TRAILING' ? 'RTRIM' : 'BTRIM', ...args);
    });
  });

  private readonly functionCall = this.RULE('functionCall', (): Expression => {
    const start = this.OR([Identifier, K.LEFT, K.RIGHT].map((type) => ({ ALT: () => this.CONSUME(type) })));
    const name = this.ACTION(() => functionName(start));
    this.CONSUME(Open);
    this.OPTION(() => this.CONSUME(K.ALL));
    const distinct = this.OPTION1(() => this.CONSUME(K.DISTINCT)) !== undefined;
    this.OPTION2({ GATE: () => name === 'COUNT' && !distinct && this.sees(2, Close), DEF: () => this.CONSUME(Star) });
    const args = this.OPTION3(() => this.SUBRULE(this.callArguments, { ARGS: [name] })) ?? [];
    this.CONSUME(Close);
    const filter = this.OPTION4({
      GATE: () => this.sees(2, Open),
      DEF: () => (this.CONSUME(K.FILTER), this.bracketed(() => (this.CONSUME(K.WHERE), this.SUBRULE(this.expression)))),
    });
    const over = this.OPTION5(() => {
      this.CONSUME(K.OVER);
      return this.OR1<Name | OverClause>([
        { ALT: () => this.SUBRULE(this.name) },
        { ALT: () => this.SUBRULE(this.overClause) },
      ]);
    });
    return { kind: 'call', at: placeOf(start), name, args, distinct, filter, over } satisfies Call;
  });

  private readonly callArguments = this.RULE('callArguments', (name: string): Expression[] => {
    const args = [this.SUBRULE(this.expression)];
    this.MANY({
      GATE: () => this.sees(1, Comma) || WITH_KEYWORDS.includes(name),
      DEF: () => {
        this.OR([Comma, K.FROM, K.FOR, K.TO, K.IN, K.PLACING].map((type) => ({ ALT: () => this.CONSUME(type) })));
        args.push(this.SUBRULE(this.expression));
      },
    });
    return args.map((arg, place) =>
      place === UNIT_PLACES.get(name) && arg.kind === 'column'
        ? { kind: 'literal', at: arg.at, form: 'STRING', text: arg.name.toUpperCase() }
        : arg,
    );
  });

  protected readonly overClause = this.RULE('overClause', (): OverClause => {
    const at = placeOf(this.CONSUME(Open));
    const partitionBy = this.OPTION(() => (this.words('PARTITION', 'BY'), this.SUBRULE(this.expressions))) ?? [];
    const orderBy = this.OPTION1(() => (this.words('ORDER', 'BY'), this.SUBRULE(this.expression)));
    this.OPTION2(() => this.CONSUME(K.ASC));
    this.ACTION(() => {
      if (this.sees(1, Comma))
        throw new SqlError(placeOf(this.LA(1)), 'OVER is ordered by event time alone. Remove the other columns.');
    });
    const frame = this.OPTION3(() => this.SUBRULE(this.frame)) ?? { unit: 'range', preceding: undefined };
    this.CONSUME(Close);
    return { at, partitionBy, orderBy, ...frame };
  });

  private readonly frame = this.RULE('frame', (): Pick<OverClause, 'unit' | 'preceding'> => {
    const unit = this.OR<OverClause['unit']>([
      { ALT: () => (this.words('ROWS'), 'rows') },
      { ALT: () => (this.words('RANGE'), 'range') },
    ]);
    const between = this.OPTION(() => this.CONSUME(K.BETWEEN));
    const preceding = this.OR1<OverClause['preceding']>([
      { ALT: () => void this.words('UNBOUNDED', 'PRECEDING') },
      { ALT: () => (this.words('CURRENT', 'ROW'), 'current row') },
      {
        ALT: () => {
          const distance = this.SUBRULE(this.expression);
          this.words('PRECEDING');
          return distance;
        },
      },
    ]);
    if (between !== undefined) this.words('AND', 'CURRENT', 'ROW');
    return { unit, preceding };
  });
}
