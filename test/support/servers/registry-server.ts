import { type IncomingMessage, createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

interface Entry {
  schema: string;
  schemaType?: string;
  references?: { name: string; subject: string; version: number }[];
}
type Answer = [status: number, body: unknown];

const refusal = (code: number, message: string): Answer => [
  Number(String(code).slice(0, 3)),
  { error_code: code, message },
];
const textOf = (schema: unknown) => (typeof schema === 'string' ? schema : JSON.stringify(schema));
const running: RegistryServer[] = [];

afterEach(() => Promise.all(running.splice(0).map((server) => server.stop())));

/** Confluent's wire format around an Avro encoding. */
export function framed(id: number, body: Uint8Array): Buffer {
  const header = Buffer.alloc(5);
  header.writeUInt32BE(id, 1);
  return Buffer.concat([header, body]);
}

/** A stand-in for a schema registry, written from Confluent's API reference. It checks no compatibility. */
export class RegistryServer {
  url = '';
  /** Such as `GET /schemas/ids/1`. */
  readonly requests: string[] = [];
  /** The only Authorization header that it accepts, if set. */
  authorization: string | undefined;
  /** Answers in its place, unless it gives `undefined`. */
  override: ((request: IncomingMessage) => Answer | 'hang' | 'reset' | undefined) | undefined;
  reportsMaxId = true;
  readonly subjects = new Map<string, number[]>();
  readonly schemas = new Map<number, Entry>();

  private readonly server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => [])).toString();
    this.requests.push(`${request.method} ${request.url}`);
    const answer = this.override?.(request) ?? this.answer(request, body);
    if (answer === 'reset') request.socket.destroy();
    else if (answer !== 'hang') {
      response.writeHead(answer[0], { 'content-type': 'application/vnd.schemaregistry.v1+json' });
      response.end(textOf(answer[1]));
    }
  });

  /** On loopback. It is stopped after the test. */
  static async start(): Promise<RegistryServer> {
    const made = new RegistryServer();
    // On a slow machine, closing an unused connection could meet a request and add a retry.
    made.server.keepAliveTimeout = 0;
    await new Promise<void>((resolve) => made.server.listen(0, '127.0.0.1', resolve));
    made.url = `http://127.0.0.1:${(made.server.address() as AddressInfo).port}`;
    running.push(made);
    return made;
  }

  async stop(): Promise<void> {
    const closed = new Promise((resolve) => this.server.close(resolve));
    this.server.closeAllConnections();
    await closed;
  }

  /** Answers every request with this status, or as usual again with none. */
  failWith(status?: number): void {
    this.override = status === undefined ? undefined : () => refusal(status, 'Not now');
  }

  /** Registers a schema, given as JSON text or parsed, and gives its id. */
  add(subject: string, schema: unknown, { id, ...rest }: Partial<Entry> & { id?: number } = {}): number {
    const entry = { schema: textOf(schema), ...rest };
    id ??= [...this.schemas].find(([, other]) => textOf(other) === textOf(entry))?.[0] ?? this.maxId + 1;
    this.schemas.set(id, entry);
    const ids = this.subjects.get(subject) ?? [];
    this.subjects.set(subject, ids.includes(id) ? ids : [...ids, id]);
    return id;
  }

  private get maxId(): number {
    return Math.max(0, ...this.schemas.keys());
  }

  private answer({ method, url, headers }: IncomingMessage, body: string): Answer {
    if (this.authorization !== undefined && headers.authorization !== this.authorization)
      return refusal(401, 'Unauthorized');
    if (method === 'POST' && !/json$/.test(headers['content-type'] ?? ''))
      return refusal(415, 'Unsupported Media Type');
    const { pathname, searchParams } = new URL(url!, this.url);
    const [, root, name, part, version] = pathname.split('/').map(decodeURIComponent);
    if (root === 'schemas' && name === undefined) {
      const all = [...this.schemas].map(([id, entry]) => ({ id, ...entry }));
      return [200, all.slice(0, Number(searchParams.get('limit') ?? Infinity))];
    }
    if (root === 'schemas' && name === 'ids') {
      const entry = this.schemas.get(Number(part));
      const maxId = this.reportsMaxId && searchParams.get('fetchMaxId') === 'true' ? this.maxId : undefined;
      return entry ? [200, { ...entry, maxId }] : refusal(40403, 'Schema not found');
    }
    if (root !== 'subjects' || (part ?? 'versions') !== 'versions') return refusal(404, 'HTTP 404 Not Found');
    const posted = method === 'POST' ? JSON.parse(body).schema : undefined;
    if (posted && part) return [200, { id: this.add(name, posted) }];
    const ids = this.subjects.get(name);
    if (ids === undefined) return refusal(40401, 'Subject not found');
    if (!posted && version === undefined) return [200, ids.map((_, index) => index + 1)];
    const index = posted ? ids.findIndex((id) => this.schemas.get(id)!.schema === posted) : Number(version) - 1;
    const id = ids[index];
    if (id === undefined) return posted ? refusal(40403, 'Schema not found') : refusal(40402, 'Version not found');
    return [200, { subject: name, version: index + 1, id, ...this.schemas.get(id) }];
  }
}
