import type { IToken, ParserMethod } from 'chevrotain';
import { LIMITS } from '../limits';
import { SqlError } from '../sql-error';
import { type Expression, partsOf } from './ast';
import { BaseParser } from './base-parser';
import { Comparison, K, Open, Product, Sign, placeOf } from './tokens';

const CHARACTERS_PER_TERM = 32;

export function call(token: IToken, name: string, ...args: Expression[]): Expression {
  return { kind: 'call', at: placeOf(token), name, args };
}

/**
 * The parser's rules for operators, in order of precedence from OR to the unary sign. Every operator becomes a call,
 * and BETWEEN becomes two comparisons.
 */
export abstract class OperatorParser extends BaseParser {
  protected terms = 0;
  protected work = 0;
  private expressionDepth = 0;

  protected abstract primaryRule(): ParserMethod<[], Expression>;

  protected readonly expression = this.RULE('expression', (): Expression => {
    const outside = this.expressionDepth++;
    try {
      const whole = this.nested(() => this.chain('OR', this.conjunction));
      if (outside === 0) this.ACTION(() => this.measure(whole, 1));
      return whole;
    } finally {
      this.expressionDepth = outside;
    }
  });

  protected readonly expressions = this.RULE('expressions', (): Expression[] =>
    this.list(0, () => this.SUBRULE(this.expression)),
  );

  private readonly conjunction = this.RULE('conjunction', (): Expression => this.chain('AND', this.negation));

  private readonly negation = this.RULE('negation', (): Expression => {
    const nots: IToken[] = [];
    this.MANY(() => nots.push(this.CONSUME(K.NOT)));
    return nots.reduceRight((operand, not) => call(not, 'NOT', operand), this.SUBRULE(this.predicate));
  });

  private readonly predicate = this.RULE('predicate', (): Expression => {
    let left = this.SUBRULE(this.sum);
    this.MANY({
      // The IN of POSITION(a IN b) and the NOT of a column's NOT NULL are not operators.
      GATE: () => (this.sees(1, K.IN) ? this.sees(2, Open) : !this.sees(1, K.NOT) || !this.sees(2, K.NULL)),
      DEF: () => {
        left = this.OR([
          { ALT: () => this.SUBRULE(this.comparison, { ARGS: [left] }) },
          { ALT: () => this.SUBRULE(this.isTest, { ARGS: [left] }) },
          { ALT: () => this.negatable(() => this.SUBRULE(this.membership, { ARGS: [left] })) },
        ]);
      },
    });
    return left;
  });

  private readonly comparison = this.RULE('comparison', (left: Expression): Expression => {
    const operator = this.CONSUME(Comparison);
    return call(operator, operator.image.replace('!=', '<>'), left, this.SUBRULE(this.sum));
  });

  private readonly isTest = this.RULE('isTest', (left: Expression): Expression => {
    const is = this.CONSUME(K.IS);
    return this.negatable(() =>
      this.OR<Expression>([
        { ALT: () => (this.words('NULL'), call(is, 'IS NULL', left)) },
        { ALT: () => (this.words('UNKNOWN'), call(is, 'IS NULL', left)) },
        { ALT: () => (this.words('TRUE'), call(is, 'IS TRUE', left)) },
        { ALT: () => (this.words('FALSE'), call(is, 'IS TRUE', call(is, 'NOT', left))) },
        { ALT: () => (this.words('DISTINCT', 'FROM'), call(is, 'IS DISTINCT FROM', left, this.SUBRULE(this.sum))) },
      ]),
    );
  });

  private readonly membership = this.RULE('membership', (left: Expression): Expression =>
    this.OR<Expression>([
      {
        ALT: () => {
          const between = this.CONSUME(K.BETWEEN);
          const low = call(between, '>=', left, this.SUBRULE(this.sum));
          this.CONSUME(K.AND);
          return call(between, 'AND', low, call(between, '<=', left, this.SUBRULE(this.sum)));
        },
      },
      {
        ALT: () => {
          const at = placeOf(this.CONSUME(K.IN));
          const items = this.bracketed(() => this.SUBRULE(this.expressions));
          return this.ACTION(() => ({ kind: 'call', at, name: 'IN', args: [left, ...items] }));
        },
      },
      {
        ALT: () => {
          const like = this.CONSUME(K.LIKE);
          const args = [left, this.SUBRULE(this.sum)];
          this.OPTION(() => (this.CONSUME(K.ESCAPE), args.push(this.SUBRULE(this.sum))));
          return call(like, 'LIKE', ...args);
        },
      },
    ]),
  );

  private readonly sum = this.RULE('sum', (): Expression => {
    let left = this.SUBRULE(this.product);
    this.MANY(() => {
      const operator = this.CONSUME(Sign);
      left = call(operator, operator.image, left, this.SUBRULE(this.product));
    });
    return left;
  });

  private readonly product = this.RULE('product', (): Expression => {
    let left = this.SUBRULE(this.signed);
    this.MANY(() => {
      const operator = this.CONSUME(Product);
      left = call(operator, operator.image, left, this.SUBRULE(this.signed));
    });
    return left;
  });

  private readonly signed = this.RULE('signed', (): Expression => {
    const signs: IToken[] = [];
    this.MANY(() => signs.push(this.CONSUME(Sign)));
    return signs.filter(({ image }) => image === '-').reduceRight(negated, this.SUBRULE(this.primaryRule()));
  });

  private chain(word: 'AND' | 'OR', operand: ParserMethod<[], Expression>): Expression {
    const args = [this.SUBRULE(operand)];
    this.MANY(() => (this.CONSUME(K[word]), args.push(this.SUBRULE(operand))));
    return args.length === 1 ? args[0] : { kind: 'call', at: args[0].at, name: word, args };
  }

  private negatable(test: () => Expression): Expression {
    const not = this.OPTION(() => this.CONSUME(K.NOT));
    return not === undefined ? test() : call(not, 'NOT', test());
  }

  /**
   * Checks an expression against the script's limits. A part counts once for each use, since BETWEEN and CASE repeat
   * their operands.
   */
  private measure(expression: Expression, height: number): void {
    const { at } = expression;
    if (height > LIMITS.height)
      throw new SqlError(
        at,
        `This has more than ${LIMITS.height} operators on top of each other. Move a part of it to a view.`,
      );
    if (++this.terms > LIMITS.terms)
      throw new SqlError(
        at,
        `The script's expressions have more than ${LIMITS.terms} terms. Split it into several jobs.`,
      );
    this.work += expression.kind === 'literal' ? 1 + expression.text.length / CHARACTERS_PER_TERM : 1;
    if (this.work > LIMITS.work)
      throw new SqlError(
        at,
        `CASE and BETWEEN repeat their first operand, which here comes to more than ${LIMITS.work} terms. ` +
          'Move the operand to a view, or write CASE WHEN … IN (…).',
      );
    for (const part of partsOf(expression)) this.measure(part, height + 1);
    const over =
      expression.kind === 'call' && expression.over !== undefined && 'unit' in expression.over && expression.over;
    for (const part of over ? [...over.partitionBy, over.orderBy, over.preceding] : [])
      if (typeof part === 'object') this.measure(part, height + 1);
  }
}

/** Negates an operand. A number takes the sign into its literal, so that the lowest INT and BIGINT can be written. */
function negated(operand: Expression, sign: IToken): Expression {
  const isUnsigned = operand.kind === 'literal' && operand.form === 'NUMBER' && !operand.text.startsWith('-');
  return isUnsigned ? { ...operand, at: placeOf(sign), text: `-${operand.text}` } : call(sign, 'UNARY -', operand);
}
