import { TidemarkError } from '../../basics/errors';
import { show } from '../../basics/show';
import { type SchemaNode, showType, writerSchemaOf } from '../avro/schema-tree';
import type { SerdeContext } from '../serde';
import { checkSubject } from './registry-api';
import type { SchemaCache } from './schema-cache';

/** What a function that names a subject gets. */
export interface SubjectContext extends SerdeContext {
  /** The schema's full name, if it has one. */
  readonly recordName: string | undefined;
}

/** One of Confluent's three strategies, any other string as the subject itself, or a function that gives it. */
export type Subject = 'topic' | 'record' | 'topic-record' | (string & {}) | ((context: SubjectContext) => string);

/** The schema that a serde writes with, and how to find its id in the registry. */
export interface WrittenSchema {
  readonly schema: SchemaNode;
  /** The schema as the user gave it, with docs and defaults. */
  readonly text: string;
  readonly subject: Subject;
  readonly autoRegister: boolean;
}

/** The ids under which one schema is written, for each topic and part. */
export class WriterIds {
  private readonly ids = { key: new Map<string, number>(), value: new Map<string, number>() };
  private readonly subjectOf: (context: SerdeContext) => string;

  constructor(
    private readonly cache: SchemaCache,
    private readonly written: WrittenSchema,
  ) {
    this.subjectOf = subjectNamer(written);
  }

  get(context: SerdeContext | undefined): number {
    const id = context === undefined ? this.onlyId() : this.ids[context.part].get(context.topic);
    if (id !== undefined) return id;
    throw new TidemarkError(
      `Avro ${showType(this.written.schema)} has no schema id${context ? ` for '${context.topic}'` : ''}. Outside a job, await ` +
        "prepare([], { topic, part, purpose: 'serialize' }), and give serialize the same { topic, part }.",
    );
  }

  async prepare(context: SerdeContext): Promise<void> {
    const ids = this.ids[context.part];
    if (ids.has(context.topic)) return;
    const id = await this.find(checkUnqualified(this.subjectOf(context)));
    this.cache.remember(id, this.written.schema);
    ids.set(context.topic, id);
  }

  /** The schema's id for a caller that names no topic, provided that all prepared topics have the same one. */
  private onlyId(): number | undefined {
    const [id, other] = new Set([...this.ids.key.values(), ...this.ids.value.values()]);
    return other === undefined ? id : undefined;
  }

  private async find(subject: string): Promise<number> {
    const { api } = this.cache;
    const { schema, text, autoRegister } = this.written;
    // Look the schema up first even with autoRegister, since a look-up needs no permission to write.
    const exact = await api.lookUp(subject, text);
    if (exact !== undefined) return exact;
    if (autoRegister) return api.register(subject, text);
    // The registry compares text, so it misses a version with references, or with other docs.
    const layout = JSON.stringify(writerSchemaOf(schema));
    const alike = await api.findVersion(subject, (other) => JSON.stringify(writerSchemaOf(other)) === layout);
    if (alike !== undefined) return alike;
    throw new TidemarkError(
      `The Avro schema ${showType(schema)} is not registered under subject ${show(subject)} at ${api.url}. ` +
        'Register it, or give avro() the option { autoRegister: true }.',
    );
  }
}

/**
 * Refuses a subject that names a schema context. Each context numbers its schemas by itself, so an id from another
 * context would stand for the wrong schema in the cache.
 */
function checkUnqualified(subject: string): string {
  const [, context, name] = /^:(\.[^:]*):(.*)$/s.exec(subject) ?? [];
  if (context === undefined) return subject;
  throw new TidemarkError(
    `Subject ${show(subject)} names a schema context. Use the subject ${show(name)}, with a schemaRegistry whose url ` +
      `ends in ${show(`/contexts/${context}`)}.`,
  );
}

function subjectNamer({ schema, subject }: WrittenSchema): (context: SerdeContext) => string {
  const recordName = 'name' in schema ? schema.name : undefined;
  if (typeof subject === 'function') return ({ topic, part }) => checkSubject(subject({ topic, part, recordName }));
  if (subject === 'topic') return ({ topic, part }) => `${topic}-${part}`;
  if (subject !== 'record' && subject !== 'topic-record') {
    checkSubject(subject);
    return () => subject;
  }
  if (recordName === undefined) {
    throw new TidemarkError(
      `avro()'s subject '${subject}' needs a schema with a name, but this is ${showType(schema)}. Use 'topic' or a fixed name.`,
    );
  }
  return ({ topic }) => (subject === 'record' ? recordName : `${topic}-${recordName}`);
}
