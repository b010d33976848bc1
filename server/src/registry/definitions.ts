import type { AddressPolicy } from '../access/address-policy';
import { invalid } from '../platform/errors';
import { checkCallback, type Gateways } from './callback';
import { NOTICES } from './event-type-patterns';
import type { SubscriptionDefinition } from './schemas';

export const placeOf = (index: number): string => `subscriptionDefinitions[${index}].`;

/** Throws the 422 for what is wrong with a subscriber's definitions, whatever is stored. */
export function checkDefinitions(
  definitions: SubscriptionDefinition[],
  gateways: Gateways,
  policy: AddressPolicy,
): void {
  const seen = new Set<string>();
  for (const [index, { eventType, callbackAddress }] of definitions.entries()) {
    const at = placeOf(index);
    const type = { key: `${at}eventType`, value: eventType };
    if (seen.has(eventType)) {
      throw invalid({
        ...type,
        message: 'must not stand twice in one declaration',
        code: 'unique',
      });
    }
    seen.add(eventType);
    if (eventType === NOTICES.expired) {
      const message =
        "goes to an event's publisher alone: set eventMetadata.publisherCallback to get it";
      throw invalid({ ...type, message, code: 'reserved' });
    }
    if (callbackAddress) checkCallback(`${at}callbackAddress`, callbackAddress, gateways, policy);
  }
}
