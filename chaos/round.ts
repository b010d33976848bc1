import { setTimeout as sleep } from 'node:timers/promises';
import { errorMessage } from '../server/src/platform/errors';
import { judge, type Verdict } from './checks';
import { readHistory, type History } from './checks/history';
import { FAULTS, planFaults } from './faults';
import type { Fault } from './faults/fault';
import type { Round } from './options';
import { Random } from './random';
import { awaitRecovery, drain } from './recovery';
import { printFault, printRound } from './report';
import { SABOTAGES } from './sabotage';
import { buildStage, type Stage } from './stage';
import { PATIENCE_MS, until } from './until';

export function kindsOfFault({ only, brokers }: Round): Fault[] {
  return FAULTS.filter((fault) => only.includes(fault.name) && (fault.brokers ?? 0) <= brokers);
}

/** Leaves its servers running. The caller ends them with `stopStarted`. */
export async function playRound(round: Round): Promise<Verdict> {
  const random = new Random(`${round.seed}/${round.transport}`);
  const startedAt = Date.now();
  printRound(round);
  const stage = await buildStage(round, random);
  const { load, ledger, instances } = stage;
  // A step that fails is recorded as a finding, and the checks still run.
  const step = async (name: string, work: () => Promise<void>): Promise<void> => {
    await work().catch((error: unknown) =>
      ledger.incidents.push(`${name}: ${errorMessage(error)}`),
    );
  };

  load.start();
  await step('start', () => awaitRecovery(stage));
  const plan = planFaults(kindsOfFault(round), round.faults, random.fork('plan'));
  for (const [index, fault] of plan.entries()) {
    if (ledger.incidents.length > 0) break;
    await step(fault.name, () => injectAndRecover(stage, fault, random.fork(index)));
  }
  if (ledger.incidents.length === 0) {
    const limitMs = PATIENCE_MS + (5000 * round.events) / round.rate;
    const enough = (): boolean => ledger.acknowledged >= round.events;
    await step('load', () => until(`${round.events} events`, enough, limitMs));
  }
  for (const sabotage of SABOTAGES.filter(({ name }) => round.sabotage.includes(name))) {
    await step(`sabotage of ${sabotage.name}`, () => sabotage.inject(stage));
  }
  await step('drain', () => drain(stage));

  let history: History = new Map();
  await step('history', async () => {
    history = await readHistory(instances[0].api, startedAt);
  });
  // Stop the instances before the checks, so that anything that they send while stopping is in the
  // ledger too.
  for (const instance of instances) await step('stop', () => instance.stop());
  return judge(ledger, history);
}

async function injectAndRecover(stage: Stage, fault: Fault, random: Random): Promise<void> {
  await sleep(random.between(0, 2000));
  const startedAt = Date.now();
  await fault.inject(stage, random);
  const endedAt = Date.now();
  await awaitRecovery(stage);
  printFault({ name: fault.name, startedAt, endedAt, acknowledged: stage.ledger.acknowledged });
}
