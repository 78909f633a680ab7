// What a generated function does to the objects that it holds: it changes them, and makes them share their parts.
import fc from 'fast-check';

/** Every record, row, accumulator and value in state. No move makes one larger than 9 fields and items. */
export interface Thing {
  key: string;
  n: number;
  part: number[];
  inner?: Thing;
}

/** `x` and `y` choose among the things that the call holds. A call whose turn is `unless` leaves the move out. */
export interface Move {
  name: string;
  x: number;
  y: number;
  unless: number;
}

/** A copy that shares nothing, not even between two of its own fields. */
export const copy = (value) => (value === undefined ? undefined : JSON.parse(JSON.stringify(value)));

/** Depends on order, so that a change too many or too few shows. */
export const mix = (a: number, b: number) => (a * 31 + b + 1) % 1009;

/** One call of a function. */
export class Call {
  /** The things that lie inside another, and so must not get one inside them. */
  readonly nested = new Set<Thing>();
  readonly held: Thing[] = [];

  constructor(
    given: (Thing | undefined)[],
    private readonly turn = (given.find(Boolean)?.n ?? 0) % 3,
  ) {
    this.hold(...given);
  }

  hold(...things: (Thing | undefined)[]): void {
    this.held.push(...things.filter(Boolean));
  }

  /** Counts from the latest, since what was just read is the most interesting. */
  pick(index: number): Thing {
    return this.held.at(-1 - (index % this.held.length));
  }

  play(moves: Move[], more = {}): this {
    for (const { name, x, y, unless } of moves)
      if (unless !== this.turn) (MOVES[name] ?? more[name])(this.pick(x), this.pick(y), this, y);
    return this;
  }
}

const MOVES = {
  'change a field': (a, b) => (a.n = mix(a.n, b.n)),
  'change a part': (a, b) => (a.part[0] = mix(a.part[0], b.n)),
  'change all': (a) => change(a),
  'adopt a part': (a, b) => (a.part = b.part),
  'copy the top': (a, _, call) => call.hold({ ...a }),
  nest(a, b, call) {
    if (a !== b && b.inner === undefined && !call.nested.has(a)) call.nested.add((a.inner = b));
  },
  'reach inside'({ inner }, _, call) {
    call.nested.add(inner);
    call.hold(inner);
  },
};

/** Changes a thing at every depth, and returns it. */
export function change(thing: Thing): Thing {
  thing.n = mix(thing.n, 1);
  thing.part[0] = mix(thing.part[0], 2);
  if (thing.inner) change(thing.inner);
  return thing;
}

/** Some moves, of those above and of `more`. */
export function movesOf(more: string[] = [], maxLength = 4): fc.Arbitrary<Move[]> {
  const name = fc.oneof(...[Object.keys(MOVES), more].filter(({ length }) => length).map((n) => fc.constantFrom(...n)));
  const move = fc.record({ name, x: fc.nat(3), y: fc.nat(3), unless: fc.nat(5) });
  return fc.array(move, { minLength: 1, maxLength, size: 'max' });
}

/** A function of things, which plays the moves and returns one of the things. */
export const functionOf =
  (moves: Move[]) =>
  (...given: (Thing | undefined)[]): Thing =>
    new Call(given).play(moves).pick(moves[0].y);
