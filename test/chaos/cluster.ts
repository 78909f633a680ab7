import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Kafka, logLevel } from 'kafkajs';
import { kcat, waitFor } from '../support/servers/kafka';
import { kafkaVersion } from '../support/servers/kafka-jars';
import type { KafkaNode } from '../support/servers/kafka-node';
import { type LocalKafka, startLocalKafka } from '../support/servers/local-kafka';
import type { Links } from './links';
import type { Proxies } from './proxy';
import settings from './settings.json';
import type { Place } from './wire';

export const BROKERS = 3;

/** Before 3.9, a controller is reached only at its address in the list of voters, and may advertise no other. */
const ADVERTISES_CONTROLLER = kafkaVersion.localeCompare('3.9', 'en', { numeric: true }) >= 0;

/**
 * Workers reach it through the proxies, and its brokers reach each other through the links. The load and the checking
 * client use `brokers`, and go direct.
 */
export function startCluster(proxies: Proxies, links: Links): Promise<LocalKafka> {
  const voters = links.routes.CONTROLLER.map(({ port }, index) => `${index + 1}@127.0.0.1:${port}`);
  return startLocalKafka({
    nodes: BROKERS,
    heap: '320m',
    properties({ id, port, internalPort, controllerPort, sparePorts: [spare], defaults }) {
      const proxied = Object.assign(proxies.routes[id - 1], { target: spare });
      const internal = Object.assign(links.routes.INTERNAL[id - 1], { target: internalPort });
      const controller = Object.assign(links.routes.CONTROLLER[id - 1], { target: controllerPort });
      const advertised = {
        PLAINTEXT: port,
        PROXIED: proxied.port,
        INTERNAL: internal.port,
        ...(ADVERTISES_CONTROLLER && { CONTROLLER: controller.port }),
      };
      return {
        listeners: `${defaults.listeners},PROXIED://127.0.0.1:${spare}`,
        'advertised.listeners': Object.entries(advertised)
          .map(([name, at]) => `${name}://127.0.0.1:${at}`)
          .join(','),
        'controller.quorum.voters': voters.join(','),
        'listener.security.protocol.map': `${defaults['listener.security.protocol.map']},PROXIED:PLAINTEXT`,
        'default.replication.factor': 3,
        'min.insync.replicas': 2,
        'auto.create.topics.enable': false,
        'broker.session.timeout.ms': 3000,
        'broker.heartbeat.interval.ms': 500,
        'replica.fetch.backoff.ms': 200,
        // A restarted broker soon takes its partitions back, so leaders also move under load.
        'leader.imbalance.check.interval.seconds': 20,
        'num.network.threads': 1,
        'num.io.threads': 2,
      };
    },
  });
}

export async function createTopics({ brokers }: LocalKafka): Promise<void> {
  const admin = new Kafka({ brokers, logLevel: logLevel.NOTHING }).admin();
  const topics = ['lefts', 'rights', 'out'].map((topic) => ({ topic, numPartitions: settings.partitions }));
  await admin.createTopics({ topics, waitForLeaders: false, timeout: 60_000 }).finally(() => admin.disconnect());
  // Each broker hears of a topic in its own time, and kcat gives up if it asks one that has not.
  for (const broker of brokers)
    await waitFor(`${broker} to know the topics`, async () => {
      const listing = JSON.parse(String(await kcat(['-L', '-J'], { brokers: [broker] })));
      const known = listing.topics.filter(({ partitions }) => partitions.length === settings.partitions);
      return topics.every(({ topic }) => known.some((each) => each.topic === topic));
    });
}

/** Every partition of the cluster, once all have three replicas in sync. */
export function partitionsInSync({ brokers }: LocalKafka) {
  return waitFor(
    'all replicas to be in sync',
    async () => {
      const listing = await kcat(['-L', '-J'], { brokers }).catch(() => undefined);
      const all: (Place & { name: string; leader: number; isrs: unknown[] })[] = JSON.parse(
        listing?.toString() ?? '{"topics":[]}',
      ).topics.flatMap(({ topic, partitions }) =>
        partitions.map((each) => ({ ...each, topic, name: `${topic}/${each.partition}` })),
      );
      const inSync = all.length > 0 && all.every(({ leader, isrs }) => leader > 0 && isrs.length === BROKERS);
      return inSync && all.sort((a, b) => a.name.localeCompare(b.name));
    },
    120_000,
  );
}

/** A restart overwrites the broker's own log. */
export function keepLog(node: KafkaNode, logs: string): void {
  appendFileSync(join(logs, `broker-${node.id}.log`), readFileSync(node.logFile));
}
