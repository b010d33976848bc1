import { setTimeout as sleep } from 'node:timers/promises';
import { CONCURRENCY } from '../scenario';
import { until } from '../until';
import { longerThanLease, type Fault } from './fault';

export const POSTGRES_FAULTS: Fault[] = [
  {
    name: 'postgres-restart',
    async inject({ postgres }, random) {
      await postgres.stop();
      await sleep(random.between(0, 4000));
      await postgres.start();
    },
  },
  {
    name: 'postgres-crash',
    inject: ({ postgres }) => postgres.crash(),
  },
  {
    name: 'postgres-silent',
    async inject({ links }, random) {
      for (const link of links.values()) link.goSilent();
      await sleep(random.between(1000, 14_000));
      for (const link of links.values()) link.restore();
    },
  },
  {
    name: 'unrecorded-answers',
    async inject({ subscriber, links }, random) {
      subscriber.holdAnswers();
      await until('requests to be open', () => subscriber.unanswered.length >= CONCURRENCY);
      for (const link of links.values()) link.cut();
      subscriber.releaseAnswers();
      await sleep(longerThanLease(random));
      for (const link of links.values()) link.restore();
    },
  },
];
