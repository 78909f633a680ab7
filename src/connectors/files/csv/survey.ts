import type { ColumnType, DateOrder, DecimalMark, Spelling } from '../file-record';
import { isIdLike, isMissing, readingOf } from '../convert/numbers';
import { orderShownBy } from '../convert/times';

/** Digits in groups with no decimal mark. They do not prove a number: a phone number or an IP address looks alike. */
const MERELY_GROUPED = /^\+?\d+(?:\s\d{3})+$|^\d+(?:\.\d{3}){2,}$/;

/** The empty set that all columns share, since a table may have very many columns. */
const NONE: ReadonlySet<never> = new Set();

function including<T>(items: ReadonlySet<T>, item: T): ReadonlySet<T> {
  return items.has(item) ? items : new Set([...items, item]);
}

/** What a column's cells show of its type, and of how its numbers and dates are written. */
export class ColumnSurvey {
  /** The decimal marks that some cell has proved. */
  marks: ReadonlySet<DecimalMark> = NONE;
  /** The orders of day and month that some cell has proved. */
  orders: ReadonlySet<DateOrder> = NONE;
  /** The first cell that is not a number. */
  firstText: { readonly cell: string; readonly line: number } | undefined;
  numbers = 0;
  /** How many cells match `MERELY_GROUPED`. They are not counted in `numbers`. */
  grouped = 0;
  private booleans = 0;
  private texts = 0;
  private hasIds = false;
  private hasAmbiguousNumber = false;
  private hasAmbiguousDate = false;

  /** `stated` is the column's type, or undefined if that is to be inferred. */
  constructor(private readonly stated: ColumnType | undefined) {}

  add(cell: string, line: number): void {
    if (this.stated === 'string' || isMissing(cell)) return;
    if (this.stated === undefined && isIdLike(cell)) return void (this.hasIds = true);
    const point = readingOf(cell, '.');
    const comma = readingOf(cell, ',');
    if (point === undefined && comma === undefined) return this.addText(cell, line);
    if (this.stated === undefined && MERELY_GROUPED.test(cell)) return void this.grouped++;
    this.numbers++;
    if (point === undefined || comma === undefined) this.marks = including(this.marks, point === undefined ? ',' : '.');
    else if (point !== comma) this.hasAmbiguousNumber = true;
  }

  private addText(cell: string, line: number): void {
    if (/^(?:true|false)$/i.test(cell)) this.booleans++;
    else this.texts++;
    this.firstText ??= { cell, line };
    const order = this.stated === undefined ? undefined : orderShownBy(cell);
    if (order) this.orders = including(this.orders, order);
    else if (order === null) this.hasAmbiguousDate = true;
  }

  /** The stated or inferred type. If most cells are numbers, the column is numeric and the others are mistakes. */
  get type(): ColumnType {
    const { stated, hasIds, numbers, grouped, booleans, texts } = this;
    if (stated !== undefined || hasIds) return stated ?? 'string';
    if (numbers > 0 && numbers + grouped > texts + booleans) return 'number';
    return booleans > 0 && numbers + grouped + texts === 0 ? 'boolean' : 'string';
  }

  /** Whether later cells could change how the column is read. */
  get isUndecided(): boolean {
    const { stated, hasAmbiguousNumber, hasAmbiguousDate, marks, orders } = this;
    return stated === undefined || (hasAmbiguousNumber && marks.size === 0) || (hasAmbiguousDate && orders.size === 0);
  }
}

/**
 * Decides how each column writes numbers and dates. The options in `given` come first, then what the column's own cells
 * prove, and then what the other columns' cells prove.
 */
export function spellingsOf(
  all: readonly ColumnSurvey[],
  delimiter: string,
  given: Spelling,
): (own: ColumnSurvey) => Spelling {
  const typed = all.filter(({ type }) => type !== 'string');
  const marks = new Set(typed.flatMap((column) => [...column.marks]));
  const orders = new Set(typed.flatMap((column) => [...column.orders]));
  // In a file that commas delimit, one column's decimal commas say little about another's points.
  const fileMark = delimiter === ',' && marks.has(',') ? undefined : onlyOf(marks);
  return (own) => ({
    decimal: given.decimal ?? (own.marks.size > 0 ? onlyOf(own.marks) : fileMark),
    pointMayGroup: delimiter === ';' || marks.has(','),
    dateOrder: given.dateOrder ?? onlyOf(own.orders.size > 0 ? own.orders : orders),
    timeZone: given.timeZone,
  });
}

function onlyOf<T>(items: ReadonlySet<T>): T | undefined {
  return items.size === 1 ? [...items][0] : undefined;
}
