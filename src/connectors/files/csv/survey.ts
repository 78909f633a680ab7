import type { ColumnType, DateOrder, DecimalMark, Spelling } from '../file-record';
import { isIdLike, isMissing, readingOf } from '../convert/numbers';
import { orderShownBy } from '../convert/times';

/** A phone number or an address can look like this too. */
const MERELY_GROUPED = /^\+?\d+(?:\s\d{3})+$|^\d+(?:\.\d{3}){2,}$/;

/** Shared, since a table may have very many columns. */
const NONE: ReadonlySet<never> = new Set();

function including<T>(items: ReadonlySet<T>, item: T): ReadonlySet<T> {
  return items.has(item) ? items : new Set([...items, item]);
}

/** What a column's cells show of its type, and of how its numbers and dates are written. */
export class ColumnSurvey {
  marks: ReadonlySet<DecimalMark> = NONE;
  orders: ReadonlySet<DateOrder> = NONE;
  /** The first cell that speaks against numbers. */
  firstText: { readonly cell: string; readonly line: number } | undefined;
  numbers = 0;
  grouped = 0;
  private booleans = 0;
  private texts = 0;
  private hasIds = false;
  private hasOpenNumber = false;
  private hasOpenDate = false;

  /** `type` is absent if it is to be inferred. */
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
    else if (point !== comma) this.hasOpenNumber = true;
  }

  private addText(cell: string, line: number): void {
    if (/^(?:true|false)$/i.test(cell)) this.booleans++;
    else this.texts++;
    this.firstText ??= { cell, line };
    const order = this.stated === undefined ? undefined : orderShownBy(cell);
    if (order) this.orders = including(this.orders, order);
    else if (order === null) this.hasOpenDate = true;
  }

  /** Where most cells are numbers, the others are mistakes. */
  get type(): ColumnType {
    const { stated, hasIds, numbers, grouped, booleans, texts } = this;
    if (stated !== undefined || hasIds) return stated ?? 'string';
    if (numbers > 0 && numbers + grouped > texts + booleans) return 'number';
    return booleans > 0 && numbers + grouped + texts === 0 ? 'boolean' : 'string';
  }

  /** Whether later cells could change how it is read. */
  get isOpen(): boolean {
    const { stated, hasOpenNumber, hasOpenDate, marks, orders } = this;
    return stated === undefined || (hasOpenNumber && marks.size === 0) || (hasOpenDate && orders.size === 0);
  }
}

/** What is given outranks the column's own cells, and those the other columns'. */
export function spellingsOf(
  all: readonly ColumnSurvey[],
  delimiter: string,
  given: Spelling,
): (own: ColumnSurvey) => Spelling {
  const typed = all.filter(({ type }) => type !== 'string');
  const marks = new Set(typed.flatMap((column) => [...column.marks]));
  const orders = new Set(typed.flatMap((column) => [...column.orders]));
  // Between commas, one column's decimal commas say little about another's points.
  const fileMark = delimiter === ',' && marks.has(',') ? undefined : onlyOf(marks);
  return (own) => ({
    decimal: given.decimal ?? (own.marks.size > 0 ? onlyOf(own.marks) : fileMark),
    doubtsPoint: delimiter === ';' || marks.has(','),
    dateOrder: given.dateOrder ?? onlyOf(own.orders.size > 0 ? own.orders : orders),
    timeZone: given.timeZone,
  });
}

function onlyOf<T>(items: ReadonlySet<T>): T | undefined {
  return items.size === 1 ? [...items][0] : undefined;
}
