import { stopWithoutWaiting } from './consumer-stop';
import { calmIdleConnections } from './idle-connections';
import { askForNoTopics } from './metadata';
import { encodeInOnePass } from './produce';

export { CLIENT_ID } from './internals';

let patched = false;

/** Mends what the options of kafkajs cannot. In memory, so that it holds however it was installed. */
export function patchKafkajs(): void {
  if (patched) return;
  patched = true;
  calmIdleConnections();
  askForNoTopics();
  stopWithoutWaiting();
  encodeInOnePass();
}
