// Escapes a schema's text for generated code. Such text must get there only through these functions.

export function stringLiteral(text: string): string {
  const escaped = text
    .replace(/['\\]/g, '\\$&')
    .replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  return `'${escaped}'`;
}

export function propertyName(name: string): string {
  return /^[A-Za-z_]\w*$/.test(name) ? name : stringLiteral(name);
}

/** The lines of a doc comment, or none. An `@` is escaped, or a doc could be a directive such as ts-ignore. */
export function docComment(...paragraphs: unknown[]): string[] {
  const text = paragraphs
    .flatMap((paragraph) => (typeof paragraph === 'string' && paragraph.trim() ? [paragraph.trim()] : []))
    .join('\n\n');
  if (text === '') return [];
  const lines = text.split(/\r\n|[\n\r\u2028\u2029]/).map((line) =>
    line
      .replace(/[\p{Cc}\p{Cs}\p{Bidi_Control}]/gu, ' ')
      .replaceAll('*/', '*\\/')
      .replace(/(?<!\w)@/g, '\\@'),
  );
  return lines.length === 1 ? [`/** ${lines[0]} */`] : ['/**', ...lines.map((line) => ` * ${line}`.trimEnd()), ' */'];
}
