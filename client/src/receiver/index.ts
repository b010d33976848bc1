export { fastifyPlugin, fetchHandler, nodeHandler } from './adapters';
export type { RawBody } from './body';
export type { Delivery, EventHandler } from './delivery';
export { Receiver, type Incoming } from './receiver';
export type { SecretSource, Secrets } from './secrets';
export type { ReceiverOptions, Reply } from './verifier';
