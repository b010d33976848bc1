import type { Queryable, Statement } from './connection-pool';
import type { Logger } from '../runtime/logger';
import { Loop, type Step } from '../runtime/loop';

export interface Chore {
  name: string;
  /** A query, without parameters, that gives a row while the step has work. */
  work: Pick<Statement, 'text'>;
  step: Step;
}

/** Runs each chore when it has work. One statement asks for all, which keeps an idle service cheap. */
export class ChoreScheduler {
  private readonly chores: Loop[];
  private readonly looking: Loop;

  constructor(
    { database, logger }: { database: Queryable; logger: Logger },
    intervalMs: number,
    chores: readonly Chore[],
  ) {
    // "exists" would drop a query's order, and with it the choice of index.
    const probes = chores.map(({ work }) => `(select true from (${work.text}) as work limit 1)`);
    const look = {
      name: `find-chores-${intervalMs}`,
      text: `select array[${probes.join()}] as found`,
    };
    this.chores = chores.map(({ name, step }) => new Loop(name, Infinity, logger, step));
    this.looking = new Loop('look for chores', intervalMs, logger, async () => {
      const [row] = await database.query<{ found: (true | null)[] }>(look);
      for (const [index, chore] of this.chores.entries()) if (row?.found[index]) chore.runSoon();
    });
  }

  start(): void {
    for (const loop of [...this.chores, this.looking]) loop.start();
  }

  async stop(): Promise<void> {
    await Promise.all([...this.chores, this.looking].map((loop) => loop.stop()));
  }
}
