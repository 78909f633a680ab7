import type { Feeds } from './embedded-sources';
import type { LocalCluster } from './local-cluster';
import type { LockstepRun } from './lockstep-run';

/** The parts of a local run that its host may use. */
export interface HostedRun {
  readonly local: LocalCluster;
  readonly run: LockstepRun;
  /** The job's own in-process sources. */
  readonly embedded: Feeds;
  /** Tells the run that there may be more input. */
  readonly wake: () => void;
}

/**
 * A command that supplies a local run's input and takes its output. It feeds the topics of the sources that have an
 * `origin`, such as a file.
 */
export interface LocalHost {
  feeds(run: HostedRun): Feeds;
  readonly print: (line: string) => void;
  /** Reads the newly committed output. The run calls it after each round, in which every task has had one turn. */
  deliver(local: LocalCluster): void;
}
