import { TidemarkError } from '../../base/basics/errors';
import { printable } from '../../base/basics/logger';
import { show } from '../../base/basics/show';
import { type Shapes, envelopeLine } from '../../connectors/files/envelope';
import { SerdeShape } from '../../connectors/files/convert/serde-shape';
import { listOf } from '../../runtime/inspect/finding';
import { readHeaders } from '../../base/log/headers';
import type { RecordCursor } from '../../base/log/record-cursor';
import type { Graph, PrintNode } from '../../engine/plan/graph';
import { userTopics } from '../../engine/plan/user-topics';
import { sentence } from '../../engine/task/chain/step-failure';
import type { LocalCluster } from '../../runtime/local/local-cluster';
import type { RunFileFlags } from '../options/file-flags';
import { withoutRegistry } from './file-graph';
import type { LineOutput, Terminal } from './terminal';

/** Decides what of a job's output goes to standard output, and in what form. */
export class ResultPrinter {
  /** The JSON converters of each topic that the job writes. A dead-letter topic has none, and is shown as bytes. */
  private readonly topics = new Map<string, Shapes | undefined>();
  private readonly shown: readonly string[];
  private readonly printsAreResults: boolean;
  private readonly hasSeveralPrints: boolean;

  constructor(
    private readonly graph: Graph,
    private readonly flags: RunFileFlags,
    private readonly output: LineOutput,
    private readonly terminal: Terminal,
  ) {
    const { sinks, deadLetters } = userTopics(graph);
    for (const name of deadLetters) this.topics.set(name, undefined);
    for (const topic of sinks.map((sink) => withoutRegistry(sink.topic)))
      this.topics.set(topic.name, { key: new SerdeShape(topic, 'key'), value: new SerdeShape(topic, 'value') });
    this.shown = [...new Set(flags.output ?? sinks.map(({ topic }) => topic.name))];
    this.printsAreResults = this.shown.length === 0;
    this.hasSeveralPrints = graph.nodes.filter(({ kind }) => kind === 'print').length > 1;
    const unknown = this.shown.find((name) => !this.topics.has(name));
    if (unknown === undefined) return;
    const written = listOf([...this.topics.keys()]) || 'no topic';
    throw new TidemarkError(`--output names ${show(unknown)}, which the job does not write. It writes ${written}.`);
  }

  /** Takes a line from one of the job's prints. `fileGraph` has labelled each print with the index of its node. */
  readonly print = (line: string): void => {
    const at = line.indexOf('> ');
    const { label } = this.graph.nodes[Number(line.slice(0, at))] as PrintNode;
    const row = line.slice(at + 2);
    if (!this.printsAreResults) this.terminal.stderr.write(`${label === undefined ? '' : `${label}> `}${row}\n`);
    else this.output.add(this.hasSeveralPrints ? `{"print":${JSON.stringify(label ?? null)},"value":${row}}` : row);
  };

  collect(local: LocalCluster): void {
    for (const [topic, shapes] of this.topics) {
      if (this.shown.includes(topic))
        local.readNew(topic, (cursor) => this.output.add(this.lineOf(topic, cursor, shapes)));
      else if (shapes === undefined) local.readNew(topic, (cursor) => this.tellOfDeadLetter(topic, cursor));
    }
  }

  private lineOf(topic: string, cursor: RecordCursor, shapes: Shapes | undefined): string {
    const value = cursor.value();
    if (this.flags.outputEnvelope || shapes === undefined) {
      const { timestamp } = cursor;
      return envelopeLine(
        { topic, timestamp, key: cursor.key(), value, headers: readHeaders(cursor.headers()) },
        shapes,
      );
    }
    const text = value === null ? 'null' : shapes.value.toJsonText(value);
    return this.shown.length > 1 ? `{"topic":"${topic}","value":${text}}` : text;
  }

  private tellOfDeadLetter(topic: string, cursor: RecordCursor): void {
    const headers = readHeaders(cursor.headers());
    const fact = (name: string): string => String([headers[`tidemark.${name}`]].flat().at(-1) ?? '');
    const place = fact('place') || `offset ${fact('offset')} of ${fact('topic')}`;
    this.terminal.logger.warn(printable(`Dead letter for '${topic}' from ${place}: ${sentence(fact('error'))}`));
  }
}
