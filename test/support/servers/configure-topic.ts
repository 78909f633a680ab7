import { ConfigResourceTypes } from 'kafkajs';
import { sharedAdmin, sharedLog } from './topics';
import { waitFor } from '../wait-for';

/** Changes some of a topic's settings and keeps the others. */
export async function configureTopic(name: string, changes: Record<string, string | number>): Promise<void> {
  const admin = await sharedAdmin();
  const resource = { type: ConfigResourceTypes.TOPIC, name };
  const { resources } = await admin.describeConfigs({ resources: [resource], includeSynonyms: false });
  const own = resources[0].configEntries.filter(({ isDefault }) => !isDefault);
  const settings = { ...Object.fromEntries(own.map((entry) => [entry.configName, entry.configValue])), ...changes };
  const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value: String(value) }));
  await admin.alterConfigs({ validateOnly: false, resources: [{ ...resource, configEntries }] });
  await waitFor(`the settings of ${name} to change`, async () => {
    const { config } = (await (await sharedLog()).describeTopics([name])).get(name);
    return Object.entries(changes).every(([setting, value]) => (config[setting] ?? String(value)) === String(value));
  });
}
