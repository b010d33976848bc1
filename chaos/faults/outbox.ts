import { setTimeout as sleep } from 'node:timers/promises';
import type { Fault } from './fault';

export const OUTBOX_FAULTS: Fault[] = [
  {
    name: 'relay-kill',
    takes: ['outbox'],
    async inject({ shop }, random) {
      for (let kills = 0; kills < 3; kills++) {
        shop.killRelays();
        await sleep(random.between(0, 1000));
        shop.startRelays();
        await sleep(random.between(500, 1500));
      }
    },
  },
];
