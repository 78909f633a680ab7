import fc from 'fast-check';

export const seeded = (numRuns: number) => ({ seed: 20240229, numRuns });

export const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');

/** Short, long, awkward and ill-formed strings. */
export const anyString = fc.oneof(
  fc.string(),
  fc.string({ unit: 'binary', maxLength: 90, size: 'max' }),
  fc.string({ unit: fc.constantFrom('\0', '\ud800', '\udc00', '\ufeff', '\ufffd', 'é', 's', '1', ':', ';', ']') }),
  fc.constantFrom('__proto__', 'constructor', 'toJSON', 'hasOwnProperty', `\ufeff${'x'.repeat(200)}`),
);

/** An Avro record schema; a field is `name: type`. */
export const record = (name: string, fields: Record<string, unknown>, ...moreFields: object[]) => ({
  type: 'record',
  name,
  fields: [...Object.entries(fields).map(([name, type]) => ({ name, type })), ...moreFields],
});
