import { stopWithoutWaiting } from './consumer-stop';
import { stopIdleWakeUps } from './idle-connections';
import { askForNoTopics } from './metadata';
import { encodeInOnePass } from './produce';

export { CLIENT_ID } from './internals';

let patched = false;

/**
 * Corrects what the options of kafkajs cannot. It patches the loaded modules and not their files,
 * so it works however they were installed.
 */
export function patchKafkajs(): void {
  if (patched) return;
  patched = true;
  stopIdleWakeUps();
  askForNoTopics();
  stopWithoutWaiting();
  encodeInOnePass();
}
