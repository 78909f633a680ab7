// A decimal is a string at run time, and its unscaled value in big-endian two's complement on the wire.
import { Fault, Unrepresentable, misfit } from './faults';
import type { Decimal } from './schema-tree';

/**
 * A limit above any database's. A writer's schema may ask for billions of digits, and long numbers are slow to print.
 */
const MAX_SCALE = 20_000;
const MAX_BYTES = 100_000;

export function readDecimal(buffer: Buffer, start: number, end: number, scale: number): string {
  const size = end - start;
  if (size === 0) throw new Fault('a decimal has no bytes');
  if (size > MAX_BYTES) throw new Unrepresentable(`a decimal has ${size} bytes, and the limit is ${MAX_BYTES}`);
  if (scale > MAX_SCALE) throw new Unrepresentable(`a decimal has the scale ${scale}, and the limit is ${MAX_SCALE}`);
  const unscaled =
    size <= 6
      ? buffer.readIntBE(start, size)
      : BigInt.asIntN(size * 8, BigInt(`0x${buffer.toString('hex', start, end)}`));
  const sign = unscaled < 0 ? '-' : '';
  const digits = String(unscaled)
    .slice(sign.length)
    .padStart(scale + 1, '0');
  return scale === 0 ? sign + digits : `${sign}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

/** Encodes a decimal in `size` bytes, or by default in as few as can hold it. It throws rather than round. */
export function decimalBytes(value: unknown, decimal: Decimal, size?: number): Buffer {
  const unscaled = unscale(value, decimal);
  const length = size ?? ((unscaled < 0n ? ~unscaled : unscaled).toString(2).length >> 3) + 1;
  const hex = BigInt.asUintN(length * 8, unscaled).toString(16);
  return Buffer.from(hex.padStart(length * 2, '0'), 'hex');
}

function unscale(value: unknown, { precision, scale }: Decimal): bigint {
  const text = typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint' ? String(value) : '';
  const match = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(text);
  if (!match) throw misfit("a decimal, such as '12.5'", value);
  if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
    throw misfit('a decimal', value, 'A number this large may have been rounded: give a string or a bigint');
  }
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  const digits = (whole + fraction).replace(/^0+/, '');
  if (digits === '') return 0n;
  const length = digits.length + scale + Number(exponent) - fraction.length;
  if (length <= 0 || /[1-9]/.test(digits.slice(length))) {
    throw misfit(
      `a decimal with at most ${scale} digits after the point`,
      value,
      `Round it first, as toFixed(${scale}) does`,
    );
  }
  if (length > precision) throw misfit(`a decimal with at most ${precision - scale} digits before the point`, value);
  return BigInt(sign + digits.slice(0, length).padEnd(length, '0'));
}
