export { Reject } from '../errors';
export type { Delivery } from './delivery';
export type { SecretSource, Secrets } from '../receiver/secrets';
export {
  subscriberRouter,
  type EventHandler,
  type RouterOptions,
  type SubscriberRouter,
} from './subscriber-router';
export { tenantHandler, type TenantHandlerOptions } from './tenant-handler';
