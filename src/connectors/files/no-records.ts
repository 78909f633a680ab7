// What is said of a file with no records. That is only a warning: an empty file is how a topic is given no input.

const REASONS = {
  empty: 'it is empty',
  blank: 'it has only blank lines',
  array: 'its array is empty',
  header: 'it has only an Avro header',
} as const;

export const EMPTY_ADVICE = 'If records were expected, check the path and the export or command that wrote it.';

export function noRecords(file: string, reason: keyof typeof REASONS): string {
  return `${file} has no records: ${REASONS[reason]}. ${EMPTY_ADVICE}`;
}
