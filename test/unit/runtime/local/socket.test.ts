import { once } from 'node:events';
import { createServer } from 'node:net';
import { waitFor } from '../../../support/wait-for';
import { rowsOf, start } from './support';

const HOST = '127.0.0.1';
let server;
let port;

beforeEach(async () => {
  server = createServer((socket) => socket.on('error', () => {})).listen(0, HOST);
  await once(server, 'listening');
  port = server.address().port;
});
afterEach(() => void server.close());

async function connected() {
  const connection = once(server, 'connection');
  const run = start((app) => app.socketTextStream(HOST, port));
  return { ...run, socket: (await connection)[0] };
}

test('joins lines, characters and CRLFs that arrive in pieces', async () => {
  const { rows, done, socket } = await connected();
  const euro = Buffer.from('€');
  // Each piece ends a line, whose arrival shows that the next piece will be a chunk of its own.
  const pieces = [
    'one\ntw',
    Buffer.concat([Buffer.from('o\n5'), euro.subarray(0, 1)]),
    Buffer.concat([euro.subarray(1), Buffer.from('\nfour\r')]),
    '\n',
  ];
  for (const [index, piece] of pieces.entries()) {
    socket.write(piece);
    await waitFor(`line ${index}`, () => rows.length > index);
  }
  socket.end();
  await done;
  expect(rows).toEqual(['one', 'two', '5€', 'four']);
});

test.each([
  ['', []],
  ['a\r\n\r\n\nb\rc\n', ['a', '', '', 'b\rc']],
  ['a\nno newline', ['a', 'no newline']],
])('ends when the server closes after %j', async (text, lines) => {
  const { rows, done, socket } = await connected();
  socket.end(text);
  await done;
  expect(rows).toEqual(lines);
});

test('a stop closes the connection, and gives no half line', async () => {
  const { rows, stop, done, socket } = await connected();
  const closed = new Promise((resolve) => socket.resume().on('close', resolve));
  socket.write('whole\nhal');
  await waitFor('the line', () => rows.length > 0);
  stop();
  await Promise.all([done, closed]);
  expect(rows).toEqual(['whole']);
});

test('a refusal names the address and the fix', async () => {
  await once(server.close(), 'close');
  await expect(rowsOf((app) => app.socketTextStream(HOST, port))).rejects.toThrow(
    `Cannot read lines from ${HOST}:${port} (ECONNREFUSED). A server must listen there`,
  );
});

test('a broken connection is a failure, and no end of input', async () => {
  const { rows, done, socket } = await connected();
  socket.write('a\n');
  await waitFor('the line', () => rows.length > 0);
  socket.resetAndDestroy();
  await expect(done).rejects.toThrow(`The connection to ${HOST}:${port} broke (ECONNRESET).`);
});

test('a line with no end is refused', async () => {
  const { done, socket } = await connected();
  socket.write('x'.repeat(17 << 20));
  await expect(done).rejects.toThrow(`${HOST}:${port} sent a line of more than 16777216 characters.`);
});
