const { parse } = require('csv-parse/sync');
const { RowSplitter } = require('../../dist/connectors/files/csv/rows');
const { generate, orderAt } = require('../data');

const COUNT = 2000;
const data = generate({ views: COUNT * 10 });

function split(bytes) {
  const splitter = new RowSplitter('orders.csv', ',');
  const rows = splitter.push({ first: 1, lines: bytes.toString().split('\n') });
  splitter.end();
  return rows;
}

/** csv-parse gives only the cells here, which is its fastest. Tidemark also gives each row's line and text. */
function race(name, quote) {
  const row = (_, i) => Object.values(orderAt(data, i)).map((cell) => `${quote}${cell}${quote}`);
  const bytes = Buffer.from(Array.from({ length: COUNT }, row).join('\n'));
  return { name, ours: () => split(bytes).map(({ cells }) => cells), library: () => parse(bytes) };
}

/** csv-parse is asked to skip a bad row and go on, which is the nearest that it has to a row with a fault. */
const splitting = (name, text) => ({
  name: `CSV: ${name}`,
  ours: () => split(Buffer.from(text)).map(({ line, cells, fault }) => `${line}: ${fault ?? cells.join('|')}`),
  library() {
    const seen = [];
    parse(text, {
      relax_column_count: true,
      skip_records_with_error: true,
      on_skip: ({ lines, code }) => void seen.push(`${lines}: ${code}`),
      on_record: (cells, { lines }) => void seen.push(`${lines}: ${cells.join('|')}`),
    });
    return seen;
  },
});

module.exports = {
  library: 'csv-parse',
  races: [race('CSV: split plain rows', ''), race('CSV: split quoted rows', '"')],
  cases: [
    splitting('a misquoted row, then two good ones', 'a,"b"x\nc,d\ne,f\n'),
    splitting('a quote on line 2 that never closes', 'a,b\nc,"d\ne,f\ng,h\n'),
    splitting('a row that starts on line 1 and ends on line 2', 'a,"b\nc"\n'),
  ],
};
