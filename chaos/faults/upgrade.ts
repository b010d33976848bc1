import { setTimeout as sleep } from 'node:timers/promises';
import { awaitService } from '../recovery';
import type { Fault } from './fault';

/** A round that has this fault starts both instances from the last release. */
export const UPGRADE: Fault = {
  name: 'upgrade',
  takes: ['instances', 'postgres', 'kafka', 'subscribers', 'outbox'],
  async inject(stage, random) {
    for (const instance of random.shuffle(stage.instances)) {
      await awaitService(stage);
      await sleep(random.between(3000, 6000));
      await instance.stop();
      instance.program = undefined;
      await instance.start();
    }
    // The release has no route for a relay.
    stage.shop.startRelays();
  },
};
