/**
 * A record as the bytes of its own serde. Operators store this in place of a record that the built-in encoding refuses,
 * such as a class instance. It never changes, so it may be shared.
 */
export class EncodedRecord {
  constructor(
    /** The description of the format that reads `bytes`. */
    readonly format: string,
    readonly bytes: Buffer,
  ) {}
}
