import { setMaxListeners } from 'node:events';
import { TidemarkError } from '../../base/basics/errors';
import { type RunLocalOptions, runHosted } from '../../entry/run-local';
import { diagnose } from '../../runtime/inspect/diagnosis';
import { type Finding, counted, listOf } from '../../runtime/inspect/finding';
import type { Graph } from '../../engine/plan/graph';
import { json } from '../../base/serde/basic-serdes';
import { RecordError } from '../../engine/task/chain/step-failure';
import type { JobCounters } from '../../engine/task/progress/task-status';
import type { HostedRun, LocalHost } from '../../runtime/local/local-host';
import type { RunFileFlags } from '../options/file-flags';
import type { RunResult } from '../output/json-results';
import { FileFeeds } from './file-feeds';
import { fileGraph } from './file-graph';
import type { FileInput } from './file-input';
import { type OpenInputs, openInputs } from './open-inputs';
import { ResultPrinter } from './results';
import { LineOutput, ProgressReporter, type Terminal } from './terminal';

/** Runs a job on the files that `flags` name. Resolves with whether it got to their end. */
export async function runFiles(
  graph: Graph,
  flags: RunFileFlags,
  outer: Terminal,
  http?: RunLocalOptions['http'],
): Promise<boolean> {
  const output = new LineOutput(outer.stdout);
  const over = new AbortController();
  const signal = AbortSignal.any([outer.signal, output.closed, over.signal]);
  setMaxListeners(0, signal);
  let hosted: HostedRun | undefined;
  let opened: OpenInputs | undefined;
  let misread: Error | undefined;
  const progress = new ProgressReporter(outer, () =>
    hosted ? countsText(hosted.run.status('running').counters) : 'Reading.',
  );
  const terminal = { ...outer, logger: progress.logger };
  try {
    const results = new ResultPrinter(graph, flags, output, terminal);
    const { inputs, fileBackedTopics } = (opened = await openInputs(
      graph,
      flags,
      terminal,
      (error) => (misread ??= error),
    ));
    const host: LocalHost = {
      feeds: (run) => new FileFeeds((hosted = run), inputs, () => output.isCongested, signal),
      print: results.print,
      deliver(local) {
        // A misspelt field must end the run, even if onError or the job's own catch has swallowed its error.
        if (misread) throw misread;
        results.collect(local);
        if (!output.hasPending) return;
        progress.clear();
        void output.flush().then(hosted!.wake);
      },
    };
    const { counters } = await runHosted(
      fileGraph(graph, fileBackedTopics),
      { signal, logger: terminal.logger, http },
      host,
    );
    const isFinished = !signal.aborted;
    await output.end();
    progress.stop();
    if (hosted && !output.closed.aborted) summarise(opened, counters, hosted, isFinished, flags.json, terminal);
    return isFinished;
  } catch (error) {
    await output.flush();
    if (outer.signal.aborted && opened === undefined) return false;
    throw error instanceof RecordError ? inFileTerms(error, opened?.inputs ?? []) : error;
  } finally {
    progress.stop();
    over.abort();
  }
}

function countsText({ recordsIn, recordsOut, late, skipped, deadLettered, tombstones }: JobCounters): string {
  const count = (number: number): string => number.toLocaleString('en');
  return (
    `Read ${counted(recordsIn, 'record')} and wrote ${count(recordsOut)}: ${count(late)} late, ${count(skipped)} skipped, ` +
    `${count(deadLettered)} dead-lettered${tombstones > 0 ? `, ${counted(tombstones, 'tombstone')} passed over` : ''}.`
  );
}

function summarise(
  { inputs, fileBackedTopics }: OpenInputs,
  counters: JobCounters,
  { run }: HostedRun,
  finished: boolean,
  asJson: boolean | undefined,
  { stderr, logger }: Terminal,
): void {
  const withLines = ({ code, message }: Finding): Omit<Finding, 'level'> => ({
    code,
    message: message
      .replace(/([\w.-]+) partition (\d+) offset (\d+)/, (whole, topic: string, partition: string, offset: string) => {
        return fileBackedTopics.get(topic)?.filePartitions.at(Number(partition))?.placeOf(Number(offset)) ?? whole;
      })
      .replace(', and run the job again after tidemark reset', ''),
  });
  const findings = diagnose(run.context.progress.overview()).filter(({ level }) => level === 'warning');
  const warnings = findings.map(withLines);
  if (asJson) {
    const files = inputs.map(({ file, read }) => ({
      topic: file.topic.name,
      file: file.source.name,
      format: file.format,
      recordsIn: read,
    }));
    const summary: RunResult = { finished, counters, files, warnings };
    return void stderr.write(`${JSON.stringify(summary)}\n`);
  }
  for (const { message } of warnings) logger.warn(message);
  stderr.write(`${finished ? '' : 'Stopped before the end, so open windows did not fire. '}${countsText(counters)}\n`);
}

/**
 * Rewords a record's error in terms of files and lines. After a shuffle the exact line is not known, so the error names
 * the lines that were read last.
 */
function inFileTerms({ message, cause }: RecordError, inputs: readonly FileInput[]): TidemarkError {
  const spans = inputs.flatMap(({ file, latest }) => (latest ? `${file.placeOf(latest[0])} to ${latest[1]}` : []));
  const text = message
    .replace(
      /at shuffle topic '[^']+' partition \d+ offset \d+/,
      () => `behind a shuffle, while reading ${listOf(spans)}`,
    )
    .replace(' Nothing from that record on was committed.', '');
  const isUntyped = inputs.some(({ file }) => /[ct]sv/.test(file.format ?? '') && file.topic.value === json());
  if (!isUntyped || !text.includes("The timestamp is '")) return new TidemarkError(text, { cause });
  const fix = 'With no schema, dates in a table stay text: pass --column NAME:timestamp.';
  return new TidemarkError(`${text.replace(/ To pass such records.*/, '')} ${fix}`, { cause });
}
