// JSON in which a long default beyond 2⁵³ keeps its digits, as a bigint.
import { messageOf } from '../../base/basics/errors';
import type { Properties } from '../../base/serde/values/objects';

const DIGITS = '\0digits';

export function parseExactJson(text: string): unknown {
  checkSyntax(text);
  const marked = text.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g, (token) =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? JSON.stringify({ [DIGITS]: token }) : token,
  );
  return JSON.parse(marked, (_, value: Properties | null) => {
    const digits = value?.[DIGITS];
    return typeof digits === 'string' ? BigInt(digits) : value;
  });
}

export function stringifyExactJson(json: unknown): string {
  const marked = JSON.stringify(json, (_, value: unknown) =>
    typeof value === 'bigint' ? { [DIGITS]: String(value) } : value,
  );
  return marked.replace(/\{"\\u0000digits":"(-?\d+)"\}/g, '$1');
}

function checkSyntax(text: string): void {
  if (text.trim() === '') throw new Error('it is empty');
  if (text.includes('\0')) throw new Error('it is not text in UTF-8 or UTF-16. Save it as UTF-8');
  try {
    JSON.parse(text);
  } catch (cause) {
    const message = messageOf(cause).replace(/(?: in JSON)? at position (\d+).*/, (_, position: string) => {
      const lines = text.slice(0, Number(position)).split(/\r\n?|\n/);
      return ` at line ${lines.length}, column ${lines[lines.length - 1].length + 1}`;
    });
    throw new Error(`it is not JSON: ${message.replace(/\s+/g, ' ')}`, { cause });
  }
}
