import { setTimeout as sleep } from 'node:timers/promises';
import type { Stage } from '../stage';
import { until } from '../until';
import type { Fault } from './fault';
import { clusterOf } from './kafka';

/** Publishing must go on without Kafka. The fallback gives up order, so only this fault has it on. */
export const KAFKA_FALLBACK: Fault = {
  name: 'kafka-fallback',
  brokers: 1,
  takes: ['kafka', 'instances', 'postgres'],
  async inject(stage, random) {
    const { ledger, instances, postgres } = stage;
    const { nodes } = clusterOf(stage);
    const demandOrder = ledger.waiveOrder();
    await restartWith(stage, { KAFKA_FALLBACK: 'true' });

    await Promise.all(nodes.map((node) => node.kill()));
    for (const { name, api } of instances) {
      await until(
        `${name} to fall back`,
        async () => (await api.metric('kafka_fallbacks_total')) > 0,
      );
    }
    await sleep(random.between(1000, 4000));
    const restarts = nodes.map((node) => node.restart());
    await Promise.all([...restarts, random.oneIn(2) ? postgres.crash() : undefined]);
    await sleep(random.between(1000, 4000));

    await restartWith(stage, {});
    demandOrder();
  },
};

async function restartWith({ instances }: Stage, settings: Record<string, string>): Promise<void> {
  for (const instance of instances) {
    await instance.stop();
    await instance.start(settings);
  }
}
