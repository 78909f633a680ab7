import { TidemarkError, messageOf } from '../../basics/errors';
import { show } from '../../basics/show';
import { parseWriterSchema } from '../avro/parse-schema';
import type { SchemaNode } from '../avro/schema-tree';
import type { Properties } from '../values/objects';
import { type RegistryHttp, RegistryRefusal } from './registry-http';

interface Reference {
  readonly subject: string;
  readonly version: number;
}

interface Entry {
  readonly id?: unknown;
  readonly schema: string;
  /** The registry leaves this out for Avro. */
  readonly schemaType?: string;
  readonly references?: readonly Reference[];
}

/** Why a registered schema cannot be used, as the end of a sentence about it. */
export class UnusableSchema {
  constructor(
    readonly reason: string,
    /** True if asking again cannot help. A registered schema never changes, but a missing one may be added later. */
    readonly isFinal: boolean,
  ) {}
}

/** The part of Confluent's REST API that Tidemark uses. It caches nothing. */
export class RegistryApi {
  readonly url: string;

  constructor(private readonly http: RegistryHttp) {
    this.url = http.url;
  }

  async schemaById(id: number): Promise<SchemaNode | UnusableSchema | undefined> {
    const entry = await this.entry(`/schemas/ids/${id}`);
    return entry && this.resolve(entry);
  }

  /** The highest schema id in use, if the registry tells it. It does so only in its answer about an existing schema. */
  async highestId(knownId: number | undefined): Promise<number | undefined> {
    try {
      const id = knownId ?? ((await this.http.request('/schemas?limit=1')) as Properties[] | undefined)?.[0]?.id;
      if (typeof id !== 'number') return undefined;
      const answer = (await this.http.request(`/schemas/ids/${id}?fetchMaxId=true`)) as Properties | undefined;
      return typeof answer?.maxId === 'number' && answer.maxId >= id ? answer.maxId : undefined;
    } catch {
      // Not every registry has this. A real fault shows again in the look-ups that follow.
      return undefined;
    }
  }

  /** The id of the schema with this text under the subject, if there is one. */
  async lookUp(subject: string, schema: string): Promise<number | undefined> {
    const path = subjectPath(subject);
    const answer = await this.http.request(path, { schema });
    return answer === undefined ? undefined : this.idIn(answer, path);
  }

  async register(subject: string, schema: string): Promise<number> {
    const path = `${subjectPath(subject)}/versions`;
    try {
      return this.idIn(await this.http.request(path, { schema }), path);
    } catch (error) {
      if (!(error instanceof RegistryRefusal && error.status === 409)) throw error;
      throw new TidemarkError(
        `${error.message} Make the schema compatible with the earlier versions of subject ${show(subject)}, or choose another subject.`,
      );
    }
  }

  /** The id of the subject's newest version that passes the test. */
  async findVersion(subject: string, passes: (schema: SchemaNode) => boolean): Promise<number | undefined> {
    const path = `${subjectPath(subject)}/versions`;
    const versions = (await this.http.request(path)) ?? [];
    if (!Array.isArray(versions)) throw this.http.notARegistry(path, 'no list');
    for (const version of versions.map(Number).sort((a, b) => b - a)) {
      const entry = await this.entry(`${path}/${version}`);
      const schema = entry && (await this.resolve(entry));
      if (schema !== undefined && !(schema instanceof UnusableSchema) && passes(schema)) return this.idIn(entry, path);
    }
    return undefined;
  }

  private async resolve(entry: Entry): Promise<SchemaNode | UnusableSchema> {
    const type = entry.schemaType ?? 'AVRO';
    if (type !== 'AVRO') return new UnusableSchema(`is of type ${show(type)}, and avro() reads only Avro`, true);
    const referenced: string[] = [];
    const missing = await this.collect(entry, referenced, new Set());
    if (missing !== undefined)
      return new UnusableSchema(
        `refers to version ${missing.version} of ${show(missing.subject)}, which is not there`,
        false,
      );
    try {
      return parseWriterSchema(entry.schema, referenced);
    } catch (error) {
      return new UnusableSchema(`is not valid Avro: ${messageOf(error)}`, true);
    }
  }

  /** Adds each referenced schema to `texts` once, after those that it needs. Returns the first missing reference. */
  private async collect(entry: Entry, texts: string[], seen: Set<string>): Promise<Reference | undefined> {
    for (const reference of entry.references ?? []) {
      // Old records still need a version that has been soft-deleted.
      const path = `${subjectPath(reference.subject)}/versions/${Number(reference.version)}?deleted=true`;
      if (seen.has(path)) continue;
      seen.add(path);
      const found = await this.entry(path);
      if (found === undefined) return reference;
      const missing = await this.collect(found, texts, seen);
      if (missing !== undefined) return missing;
      texts.push(found.schema);
    }
    return undefined;
  }

  private async entry(path: string): Promise<Entry | undefined> {
    const entry = (await this.http.request(path)) as Entry | undefined;
    if (entry === undefined || (typeof entry.schema === 'string' && Array.isArray(entry.references ?? [])))
      return entry;
    throw this.http.notARegistry(path, 'no schema');
  }

  private idIn(answer: unknown, path: string): number {
    const id = (answer as Entry | undefined)?.id;
    if (typeof id === 'number' && id >= 0 && (id | 0) === id) return id;
    throw this.http.notARegistry(path, 'no schema id');
  }
}

export function checkSubject(subject: unknown): string {
  // A URL cannot have a segment of only dots, however it is escaped, nor half of a surrogate pair.
  if (typeof subject === 'string' && !/^\.{0,2}$|\p{Surrogate}/u.test(subject)) return subject;
  throw new TidemarkError(`A subject must be a name such as 'orders-value', but it is ${show(subject)}.`);
}

function subjectPath(subject: string): string {
  return `/subjects/${encodeURIComponent(checkSubject(subject))}`;
}
