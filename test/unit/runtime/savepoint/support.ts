import { join } from 'node:path';
import type { Topology } from 'tidemark';
import { restoreJob } from '../../../../src/runtime/savepoint/restore';
import { saveJob } from '../../../../src/runtime/savepoint/save';
import { Lockstep } from '../../../support/runs/lockstep';
import { recordingLogger } from '../../../support/logger';
import { type Event, eventTopic, rowTopic } from '../../../support/runs/savepoint-job';
import { tempFolder } from '../../../support/temp-folder';

/** A job on the in-memory log that can be saved to one file and restored from it. */
export class SavedRun extends Lockstep {
  readonly path = join(tempFolder(), 'job.savepoint');
  readonly logger = recordingLogger();
  readonly log = this.local.cluster.connect();

  /** Even ids go left. */
  send(events: Event[], side?: string): void {
    for (const event of events)
      this.add(eventTopic(side ?? ['left', 'right'][event.id % 2]), event, { key: event.key });
    this.flush();
  }

  save(name = 'job') {
    return saveJob(this.log, name, this.path);
  }

  restore(app: Topology, options = {}, log = this.log) {
    const settings = { replace: true, dropState: [], logger: this.logger, clock: this.clock, ...options };
    return restoreJob(log, app.graph, this.path, settings);
  }

  async resume(app: Topology, options = {}): Promise<void> {
    await this.restore(app, options);
    this.stepsPerTurn = Infinity;
    this.isFrozen = () => false;
    await this.start(app);
  }

  async allRows(): Promise<string[]> {
    await this.settle();
    await this.finish();
    return this.read(rowTopic('out')).sort();
  }

  /** The in-memory log has no call for it, so the topic is made anew around its old partitions. */
  async grow(name: string, partitions: number): Promise<void> {
    const { cluster } = this.local;
    const old = cluster['broker'].topic(name)['partitions'];
    await this.log.deleteTopics([name]);
    cluster.createTopic({ name, partitions });
    Object.assign(cluster['broker'].topic(name)['partitions'], old);
  }

  /** Every topic, and where each of its partitions ends. */
  async contents() {
    const topics = await this.log.describeTopics([...this.local.cluster['broker'].topics.keys()]);
    const places = [...topics.values()].flatMap(({ name, partitions: length }) =>
      Array.from({ length }, (_, partition) => ({ topic: name, partition })),
    );
    return [places, await this.log.bounds(places)];
  }
}
