/** Every finite double is a whole multiple of two to this power. */
const LEAST_EXPONENT = -1074;
const bits = new DataView(new ArrayBuffer(8));

function toUnits(value: number): bigint {
  bits.setFloat64(0, Math.abs(value));
  const exponent = bits.getUint16(0) >> 4;
  const fraction = BigInt.asUintN(52, bits.getBigUint64(0));
  const units = exponent === 0 ? fraction : (fraction | (1n << 52n)) << BigInt(exponent - 1);
  return value < 0 ? -units : units;
}

/** Rounds a multiple of two to the `LEAST_EXPONENT` to the nearest double. */
function fromUnits(units: bigint): number {
  if (units < 0n) return -fromUnits(-units);
  const shift = Math.max(units.toString(16).length * 4 - 64, 0);
  const top = units >> BigInt(shift);
  // The lowest bit stands for all that were cut off, so that what is just above a tie rounds up.
  return Number(top << BigInt(shift) === units ? top : top | 1n) * 2 ** (shift + LEAST_EXPONENT);
}

/** A sum of doubles that is rounded only when read, so a value that is taken out again leaves no trace. */
export class ExactSum {
  private units = 0n;
  private nans = 0;
  private infinities = 0;
  private negativeInfinities = 0;
  /** How many values are not −0. The sum is −0 only if there are none. */
  private notNegativeZeros = 0;

  get value(): number {
    if (this.nans > 0 || (this.infinities > 0 && this.negativeInfinities > 0)) return NaN;
    if (this.infinities > 0) return Infinity;
    if (this.negativeInfinities > 0) return -Infinity;
    return this.notNegativeZeros === 0 ? -0 : fromUnits(this.units);
  }

  /** Adds the value, or retracts it if `times` is −1. */
  change(value: number, times: 1 | -1): void {
    if (!Object.is(value, -0)) this.notNegativeZeros += times;
    if (Number.isNaN(value)) this.nans += times;
    else if (value === Infinity) this.infinities += times;
    else if (value === -Infinity) this.negativeInfinities += times;
    else this.units += toUnits(value * times);
  }
}
