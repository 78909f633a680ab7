import { ByteReader } from '../../../base/basics/byte-reader';
import { CorruptDataError } from '../../../base/basics/errors';
import type { ByteFormat } from '../../../base/serde/serde';
import type { ChangelogEntry, ChangelogWriter } from '../changelog/changelog-format';
import type { FormatResolver } from '../stored-value';

/** Numbers the formats of a join buffer's entries, so that a writer schema is logged once and not in every segment. */
export class FormatTable {
  private formats: ByteFormat[] = [];
  private logged = 0;
  private latest: ByteFormat | undefined;
  private latestNumber = 0;

  constructor(
    private readonly table: string,
    restored: readonly ChangelogEntry[],
    resolve: FormatResolver,
  ) {
    for (const { key, value } of restored) {
      const number = new ByteReader(key).varuint();
      if (number >= restored.length) throw new CorruptDataError(`format ${number} of '${table}' is out of sequence`);
      this.formats[number] = resolve(value.toString());
    }
    this.logged = this.formats.length;
  }

  numberOf(format: ByteFormat): number {
    if (format !== this.latest) {
      const known = this.formats.findIndex(({ description }) => description === format.description);
      this.latestNumber = known >= 0 ? known : this.formats.push(format) - 1;
      this.latest = format;
    }
    return this.latestNumber;
  }

  get(number: number): ByteFormat {
    const format = this.formats[number] as ByteFormat | undefined;
    if (format === undefined) throw new CorruptDataError(`format ${number} is missing from '${this.table}'`);
    return format;
  }

  /** Logs the new formats. Once the buffer is empty (`inUse` is false), it deletes all formats instead. */
  flush(owner: number, out: ChangelogWriter, inUse: boolean): void {
    if (!inUse) {
      this.formats = [];
      this.latest = undefined;
    }
    if (this.logged === this.formats.length) return;
    out.selectTable(owner, this.table);
    for (; this.logged < this.formats.length; this.logged++) {
      out.beginKey().varuint(this.logged);
      out.beginValue().utf8(this.formats[this.logged].description);
      out.put();
    }
    while (this.logged > this.formats.length) {
      out.beginKey().varuint(--this.logged);
      out.remove();
    }
  }
}
