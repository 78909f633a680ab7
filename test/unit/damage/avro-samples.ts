import { record } from '../connectors/files/support';

/** Every kind of type, with items of no bytes and a record that contains itself. */
export const everything = record(
  {
    id: 'long',
    name: 'string',
    flags: { type: 'array', items: 'boolean' },
    nulls: { type: 'array', items: 'null' },
    empties: { type: 'array', items: record({ nothing: 'null' }, 'Empty') },
    scores: { type: 'map', values: ['null', 'float', 'double', 'bytes'] },
    colour: { type: 'enum', name: 'Colour', symbols: ['red', 'green'] },
    price: { type: 'bytes', logicalType: 'decimal', precision: 20, scale: 2 },
    day: { type: 'int', logicalType: 'date' },
    at: { type: 'long', logicalType: 'timestamp-millis' },
    uuid: { type: 'fixed', name: 'Uuid', size: 16, logicalType: 'uuid' },
    next: ['null', 'All'],
  },
  'All',
);

const inner = {
  id: 2 ** 40,
  name: 'Zoë',
  flags: [true, false],
  nulls: [null, null],
  empties: [{ nothing: null }],
  scores: { a: null, b: { double: 1.5 } },
  colour: 'green',
  price: '123456789012345678.25',
  day: '2024-01-31',
  at: 1_700_000_000_000,
  uuid: '01234567-89ab-cdef-0123-456789abcdef',
  next: null,
};

export const sample = { ...inner, next: inner };
