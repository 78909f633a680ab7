/** Marks a stream that a global or count window feeds. Such a window has no end, so its rows have the time `Infinity`. */
export interface Timeless {
  /** The window's name. */
  readonly window: string;
  /** Whether every row is known to have that time. If not, only a row itself can tell. */
  readonly certain: boolean;
}

/** The end of a sentence that says what needs event time. */
export function timelessAdvice({ window }: Timeless): string {
  return (
    `the rows of '${window}', a global or count window, have no event time: their timestamp is Infinity. ` +
    `Give them one after that window, as in ` +
    `.assignTimestampsAndWatermarks('timed', Watermarks.boundedOutOfOrderness('5s').withTimestampAssigner((row) => row.timestamp)).`
  );
}
