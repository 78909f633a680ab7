/**
 * Marks a stream that comes from a global or count window. Such a window has no end, so its rows have the timestamp
 * `Infinity`.
 */
export interface Timeless {
  /** The window's name. */
  readonly window: string;
  /** True if every row is known to have that timestamp. If false, each row has to be checked at run time. */
  readonly certain: boolean;
}

/** The end of an error message for a step that needs event time but reads such a stream: the cause and the fix. */
export function timelessAdvice({ window }: Timeless): string {
  return (
    `the rows of '${window}', a global or count window, have no event time: their timestamp is Infinity. ` +
    `Give them one after that window, as in ` +
    `.assignTimestampsAndWatermarks('timed', Watermarks.boundedOutOfOrderness('5s').withTimestampAssigner((row) => row.timestamp)).`
  );
}
