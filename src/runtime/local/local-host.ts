import type { Feeds } from './embedded-sources';
import type { LocalCluster } from './local-cluster';
import type { LockstepRun } from './lockstep-run';

export interface HostedRun {
  readonly local: LocalCluster;
  readonly run: LockstepRun;
  /** The sources within the job itself. */
  readonly embedded: Feeds;
  /** Says that there may be more to feed. */
  readonly wake: () => void;
}

/** Feeds a local run the topics of the sources that have an `origin`, and takes its output. */
export interface LocalHost {
  feeds(run: HostedRun): Feeds;
  readonly print: (line: string) => void;
  /** Called after each round, to read what it has committed. */
  deliver(local: LocalCluster): void;
}
