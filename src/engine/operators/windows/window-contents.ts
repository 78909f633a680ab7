import { TidemarkError } from '../../../base/basics/errors';
import { show } from '../../../base/basics/show';
import { synchronous } from '../../../base/basics/user-function';
import type { OperatorContext } from '../operator';
import type { Fold } from '../../state/handles/fold';
import type { NestedTable } from '../../state/tables/nested-table';
import { type Eviction, type Evictor, type EvictorContext, type WindowElement, ignoresValues } from './evictors';
import type { Pane } from './pane';

/** A record in a window, and which of the operator's inputs it came from. */
export interface KeptElement extends WindowElement<unknown> {
  readonly input: number;
}

/** How a window holds what it has been given. */
export interface WindowContents {
  add(pane: Pane, input: number, value: unknown, timestamp: number): void;
  /** Merges the contents of `from`, which must have some, into `into`. */
  merge(into: Pane, from: Pane): void;
  clear(pane: Pane): void;
}

/** The contents of windows that aggregate as records arrive: one accumulator for each window, and no records. */
export class IncrementalContents implements WindowContents {
  constructor(readonly fold: Fold) {}

  add(pane: Pane, _input: number, value: unknown): void {
    pane.accumulator = pane.hasContents ? this.fold.add(pane.accumulator, value) : this.fold.start(value);
    pane.hasContents = true;
  }

  merge(into: Pane, from: Pane): void {
    into.accumulator = into.hasContents ? this.fold.merge!(into.accumulator, from.accumulator) : from.accumulator;
    into.hasContents = true;
  }

  clear(pane: Pane): void {
    pane.accumulator = undefined;
    pane.hasContents = false;
  }
}

function isElement(candidate: unknown): boolean {
  return typeof (candidate as Partial<KeptElement> | null | undefined)?.input === 'number';
}

// A segment is a flat array of input, timestamp and value.
const FIELDS = 3;
const SEGMENT_LENGTH = 512 * FIELDS;

/** The contents of windows that keep their records. They are stored in segments, so a commit logs only the new ones. */
export class BufferedContents implements WindowContents {
  private readonly segments: NestedTable<unknown[]>;

  constructor(
    private readonly context: OperatorContext,
    private readonly evictor: Evictor<never> | undefined,
  ) {
    this.segments = context.store.nested({ name: 'contents', scope: 'window' });
  }

  add(pane: Pane, input: number, value: unknown, timestamp: number): void {
    this.append(pane, { input, timestamp, value: this.context.inputs[input].records.keep(value) });
  }

  merge(into: Pane, from: Pane): void {
    this.segments.adopt(into.id, this.segments.detach(from.id));
    into.lastSegment = undefined;
    into.hasContents = true;
  }

  clear(pane: Pane): void {
    this.segments.delete(pane.id);
    pane.lastSegment = undefined;
    pane.hasContents = false;
  }

  /** The pane's elements, in order of arrival. Their values belong to state: copy them with `valueOf` for a user. */
  elementsOf(pane: Pane): KeptElement[] {
    const elements = [];
    for (const row of this.segments.rowsOf(pane.id)) {
      const fields = this.segments.peek(row);
      for (let at = 0; at < fields.length; at += FIELDS) {
        elements.push({ value: fields[at + 2], timestamp: fields[at + 1] as number, input: fields[at] as number });
      }
    }
    return elements;
  }

  /** A copy of an element's record. */
  readonly valueOf = ({ input, value }: KeptElement): unknown => this.context.inputs[input].records.copy(value);

  /** Removes what the evictor, if there is one, does not keep. */
  evict(when: 'evictBefore' | 'evictAfter', pane: Pane, ctx: EvictorContext): void {
    const { evictor } = this;
    const eviction = evictor?.[when];
    if (eviction === undefined) return;
    const all = this.elementsOf(pane);
    const originals = ignoresValues(evictor!)
      ? undefined
      : new Map(all.map((element) => [{ ...element, value: this.valueOf(element) }, element]));
    const offered = [...(originals?.keys() ?? all)];
    const returned: unknown =
      synchronous((eviction as Eviction<unknown>).call(evictor, offered, pane.window, ctx)) ?? offered;
    if (!Array.isArray(returned) || !returned.every(isElement)) {
      throw new TidemarkError(
        `An evictor returns those of its elements that stay, or nothing, but it returned ${show(returned)}.`,
      );
    }
    const kept = (returned as KeptElement[]).map((element) =>
      originals === undefined ? element : (originals.get(element) ?? this.madeByEvictor(element)),
    );
    if (kept.length !== all.length || kept.some((element, index) => element !== all[index]))
      this.retain(pane, all, kept);
  }

  private madeByEvictor({ input, timestamp, value }: KeptElement): KeptElement {
    return { input, timestamp, value: this.context.inputs[input].records.keepChanged(value) };
  }

  private append(pane: Pane, { input, timestamp, value }: KeptElement): void {
    const last = pane.lastSegment;
    if (last !== undefined && last.loggedBytes === 0 && last.value.length < SEGMENT_LENGTH) {
      last.value.push(input, timestamp, value);
      this.segments.appendedTo(last, value);
    } else pane.lastSegment = this.segments.append(pane.id, [input, timestamp, value]);
    pane.hasContents = true;
  }

  /** Rewrites only the segments that lost something, unless the evictor also reordered the elements. */
  private retain(pane: Pane, all: readonly KeptElement[], kept: readonly KeptElement[]): void {
    const { segments } = this;
    let seen = 0;
    let placed = 0;
    for (const row of segments.rowsOf(pane.id)) {
      const fields = [];
      for (const end = seen + row.value.length / FIELDS; seen < end; seen++) {
        if (all[seen] !== kept[placed]) continue;
        const { input, timestamp, value } = kept[placed++];
        fields.push(input, timestamp, value);
      }
      if (fields.length === 0) segments.remove(row);
      else if (fields.length < row.value.length) segments.write(row, fields);
    }
    pane.lastSegment = undefined;
    pane.hasContents = placed > 0;
    for (const element of kept.slice(placed)) this.append(pane, element);
  }
}
