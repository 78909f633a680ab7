import { connect } from 'node:net';
import { TidemarkError, messageOf } from '../../base/basics/errors';
import type { SourceOutput } from '../../engine/plan/embedded-feed';

const LONGEST_LINE = 16 << 20;

/** Emits each line that a TCP server sends, until it closes the connection. */
export async function emitSocketLines(
  host: string,
  port: number,
  out: SourceOutput<string>,
  signal: AbortSignal,
): Promise<void> {
  const socket = connect({ host, port, signal }).setEncoding('utf8');
  const emit = (line: string): Promise<void> => out.emit(line.endsWith('\r') ? line.slice(0, -1) : line);
  let partial = '';
  let isConnected = false;
  socket.once('connect', () => (isConnected = true));
  try {
    for await (const chunk of socket as AsyncIterable<string>) {
      const lines = chunk.split('\n');
      lines[0] = partial + lines[0];
      partial = lines.pop()!;
      await lines.map(emit).at(-1);
      if (partial.length > LONGEST_LINE) break;
    }
  } catch (cause) {
    if (signal.aborted) return;
    const reason = (cause as NodeJS.ErrnoException).code ?? messageOf(cause);
    if (isConnected) throw new TidemarkError(`The connection to ${host}:${port} broke (${reason}).`, { cause });
    throw new TidemarkError(
      `Cannot read lines from ${host}:${port} (${reason}). A server must listen there, such as: nc -lk ${port}`,
      { cause },
    );
  }
  if (partial.length > LONGEST_LINE) {
    throw new TidemarkError(
      `${host}:${port} sent a line of more than ${LONGEST_LINE} characters. Each line must end with a newline.`,
    );
  }
  if (partial !== '') await emit(partial);
}
