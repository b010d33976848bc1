import { placeOf } from './definitions';
import { parseModuleId } from '../event/module-id';
import type { SubscriberDescriptorBody } from './schemas';
import { declareOptions, DEFAULT_OPTIONS } from './subscription-options';
import type { SubscriptionRows } from './subscription-rows';

/**
 * Replaces what any version of the module has declared. A subscription that it declares again keeps
 * its id, backlog, secret, and the options that the definition does not name.
 */
export async function saveSubscriptions(
  rows: SubscriptionRows,
  { moduleId, subscriptionDefinitions: definitions }: SubscriberDescriptorBody,
  okapiUrl: string | null = null,
): Promise<void> {
  const stored = await rows.ofModule(parseModuleId(moduleId).name);
  const undeclared = new Map(
    stored.filter((old) => !old.internal).map((old) => [old.eventType, old]),
  );

  for (const [index, definition] of definitions.entries()) {
    const { eventType } = definition;
    const old = undeclared.get(eventType) ?? DEFAULT_OPTIONS;
    const options = declareOptions(old, definition, placeOf(index));
    await rows.save({ ...options, moduleId, eventType, internal: false, okapiUrl });
    undeclared.delete(eventType);
  }
  for (const old of undeclared.values()) await rows.delete(old);
}

/** For one event type, or for all. */
export async function deleteSubscriptions(
  rows: SubscriptionRows,
  moduleName: string,
  eventType?: string,
): Promise<void> {
  for (const old of await rows.ofModule(moduleName)) {
    if (!old.internal && old.eventType === (eventType ?? old.eventType)) await rows.delete(old);
  }
}
