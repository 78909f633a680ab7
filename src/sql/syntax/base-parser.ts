import { EmbeddedActionsParser, type IToken, type TokenType, tokenMatcher } from 'chevrotain';
import { LIMITS } from '../limits';
import { SqlError } from '../sql-error';
import type { Name, TypeName } from './ast';
import { expectations } from './syntax-errors';
import { ALL_TOKENS, Close, Comma, Identifier, K, type Keyword, Numeral, Open, Text, placeOf, textOf } from './tokens';

/**
 * The parser's base: the rules for names and types, and the helpers of every rule. The grammar looks one token ahead,
 * and further only in Chevrotain's GATE predicates, so the first alternative that fits is taken. Chevrotain first runs
 * each rule once with dummy tokens to record the grammar, so code that may throw goes in an ACTION.
 */
export abstract class BaseParser extends EmbeddedActionsParser {
  protected depth = 0;

  constructor() {
    super(ALL_TOKENS, { maxLookahead: 1, skipValidations: true, errorMessageProvider: expectations });
  }

  protected readonly name = this.RULE('name', (): Name => nameOf(this.CONSUME(Identifier)));

  protected readonly text = this.RULE('text', (): Name => nameOf(this.CONSUME(Text)));

  protected readonly names = this.RULE('names', (): Name[] =>
    this.bracketed(() => this.list(0, () => this.SUBRULE(this.name))),
  );

  protected readonly typeName = this.RULE('typeName', (): TypeName => {
    const token = this.CONSUME(Identifier);
    let name = token.image.toUpperCase();
    this.ACTION(() => {
      if (['ARRAY', 'MAP', 'ROW', 'MULTISET'].includes(name))
        throw new SqlError(
          placeOf(token),
          `${name} is not supported. Use scalar columns, or write this job in TypeScript.`,
        );
    });
    this.OPTION(() => this.CONSUME(K.PRECISION));
    this.OPTION4({
      GATE: () => /^CHAR(ACTER)?$/.test(name) && /^varying$/i.test(this.LA(1).image),
      DEF: () => {
        this.CONSUME(Identifier);
        name = 'VARCHAR';
      },
    });
    const sizes = this.OPTION1(() => this.bracketed(() => this.list(0, () => Number(this.CONSUME(Numeral).image))));
    this.OPTION2(() => this.words('WITHOUT', 'TIME', 'ZONE'));
    this.OPTION3(() => {
      this.words('WITH', 'LOCAL', 'TIME', 'ZONE');
      name += '_LTZ';
    });
    return { at: placeOf(token), name, sizes: sizes ?? [] };
  });

  /** Consumes the keywords in order, and returns the first one's token. */
  protected words(...words: Keyword[]): IToken {
    return words.map((word) => this.CONSUME(K[word]))[0];
  }

  /** Parses one or more items with commas between. `index` must differ among the lists of one rule. */
  protected list<T>(index: number, item: () => T): T[] {
    const items = [item()];
    this.many(100 + index, () => {
      this.CONSUME(Comma);
      items.push(item());
    });
    return items;
  }

  protected bracketed<T>(inside: () => T): T {
    this.CONSUME(Open);
    const result = inside();
    this.CONSUME(Close);
    return result;
  }

  /** Whether the token that is `distance` ahead is of one of the types. */
  protected sees(distance: number, ...types: TokenType[]): boolean {
    return types.some((type) => tokenMatcher(this.LA(distance), type));
  }

  protected nested<T>(rule: () => T): T {
    this.ACTION(() => {
      if (++this.depth > LIMITS.nesting)
        throw new SqlError(
          placeOf(this.LA(0)),
          `This is nested more than ${LIMITS.nesting} deep. Move a part of it to a view.`,
        );
    });
    const result = rule();
    this.ACTION(() => this.depth--);
    return result;
  }
}

function nameOf(token: IToken): Name {
  return { at: placeOf(token), text: textOf(token) };
}
