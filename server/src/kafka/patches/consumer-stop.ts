import { setMaxListeners } from 'node:events';
import { pause } from '../waiting';
import { internal, type ConsumerGroup } from './internals';

/** A member without partitions learns of new ones through a heartbeat, so it sends them more often. */
const STANDBY_WAIT_MS = 2500;

/**
 * Lets a consumer stop during a fetch. kafkajs would wait for the fetch to end, and ours are long,
 * to keep an idle consumer cheap.
 */
export function stopWithoutWaiting(): void {
  const stops = new WeakMap<ConsumerGroup, AbortController>();
  const stopOf = (group: ConsumerGroup): AbortController => {
    let stop = stops.get(group);
    if (!stop) {
      stops.set(group, (stop = new AbortController()));
      // One listener for each broker.
      setMaxListeners(0, stop.signal);
    }
    return stop;
  };

  const runner = internal('consumer/runner').prototype;
  const { stop } = runner;
  runner.stop = function () {
    stopOf(this.consumerGroup).abort();
    return stop.call(this);
  };

  const group = internal('consumer/consumerGroup').prototype;
  const { fetch } = group;
  group.fetch = async function (nodeId) {
    const { signal } = stopOf(this);
    await this.cluster.refreshMetadataIfNecessary();
    const led = this.filterPartitionsByNode(nodeId, this.subscriptionState.active());
    if (signal.aborted || led.every(({ partitions }) => partitions.length === 0)) {
      await standBy(this, signal);
      return [];
    }
    return new Promise((resolve, reject) => {
      const giveUp = (): void => resolve([]);
      signal.addEventListener('abort', giveUp);
      void fetch
        .call(this, nodeId)
        .then(resolve, reject)
        .finally(() => signal.removeEventListener('abort', giveUp));
    });
  };
}

async function standBy(group: ConsumerGroup, signal: AbortSignal): Promise<void> {
  if (signal.aborted) return;
  try {
    // Only the group's leader can have new partitions assigned, and it may hold none itself.
    group.checkForStaleAssignment();
  } catch (error) {
    return group.recoverFromFetch(error);
  }
  await pause(Math.min(group.maxWaitTime, STANDBY_WAIT_MS), signal);
}
