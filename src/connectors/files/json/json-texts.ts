import { EndlessRecord, FileError } from '../file-record';
import { LIMITS, showLimit } from '../limits';

export interface LineText {
  readonly line: number;
  readonly text: string;
}

/** Cuts JSON into the texts of its records: the items of one array, or values that follow each other. */
export async function* splitJson(file: string, pieces: AsyncIterable<string>): AsyncGenerator<LineText[]> {
  const splitter = new JsonSplitter(file);
  for await (const piece of pieces) yield splitter.push(piece);
  yield splitter.end();
}

/** Finds where records start and end, by matching quotes and brackets. `JSON.parse` later says if they are valid. */
class JsonSplitter {
  private place: 'start' | 'in-array' | 'after-array' | 'in-sequence' = 'start';
  private line = 1;
  /** The line where the current record starts, or 0 between records. */
  private startLine = 0;
  /** The current record's text from earlier pieces. */
  private earlier = '';
  private depth = 0;
  private inString = false;
  private isEscaped = false;
  /** True while the current record is a value with no brackets or quotes, such as a number. */
  private isBare = false;

  constructor(private readonly file: string) {}

  push(piece: string): LineText[] {
    const found: LineText[] = [];
    let start = 0;
    for (let at = 0; at < piece.length; at++) {
      const char = piece[at];
      if (this.isBare && /[\s,\]]/.test(char)) found.push(this.take(piece.slice(start, at)));
      if (char === '\n') {
        if (this.inString) throw new FileError(this.file, this.line, 'A string has no closing quote.');
        this.line++;
        continue;
      }
      if (this.startLine === 0) {
        if (!this.starts(char)) continue;
        [start, this.startLine, this.isBare] = [at, this.line, !'{["'.includes(char)];
      }
      if (!this.isBare && this.ends(char)) found.push(this.take(piece.slice(start, at + 1)));
    }
    if (this.startLine > 0) this.earlier += piece.slice(start);
    if (this.earlier.length <= LIMITS.record) return found;
    throw new EndlessRecord(
      this.file,
      this.startLine,
      `The value that starts here is over ${showLimit('record')} long, the limit for a record. ` +
        "Close its brackets, or if it wraps the records, unwrap them: jq -c '.items[]'.",
    );
  }

  end(): LineText[] {
    if (this.startLine > 0 && !this.isBare)
      throw new FileError(this.file, this.startLine, 'The value that starts here never ends. Is the file cut short?');
    if (this.place === 'in-array')
      throw new FileError(this.file, this.line, 'The array has no closing bracket. Is the file cut short?');
    return this.isBare ? [this.take('')] : [];
  }

  /** Between records: whether `char` is the first of one. */
  private starts(char: string): boolean {
    if (char === ' ' || char === ',' || char === '\x1e' || char === '\x1a' || /\s/.test(char)) return false;
    const { place } = this;
    if (place === 'after-array')
      throw new FileError(
        this.file,
        this.line,
        'More follows the array. If each line is a record, pass --format jsonl.',
      );
    if (place === 'start') this.place = char === '[' ? 'in-array' : 'in-sequence';
    else if (place === 'in-array' && char === ']') this.place = 'after-array';
    return this.place === place || this.place === 'in-sequence';
  }

  /** Within a record: whether `char` is its last. */
  private ends(char: string): boolean {
    if (this.isEscaped) this.isEscaped = false;
    else if (char === '"') this.inString = !this.inString;
    else if (this.inString) this.isEscaped = char === '\\';
    else if (char === '{' || char === '[') this.depth++;
    else if (char === '}' || char === ']') this.depth--;
    return this.depth === 0 && !this.inString;
  }

  private take(last: string): LineText {
    const record = { line: this.startLine, text: this.earlier + last };
    [this.startLine, this.earlier, this.isBare] = [0, '', false];
    return record;
  }
}
