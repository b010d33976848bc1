import fc from 'fast-check';
import { describeTransports, statesOf, type TransportName } from '../support';
import { stopStarted } from '../support/cleanup';
import { MODULES, TYPES, World, type Step } from './world';

const anyModule = fc.constantFrom(...MODULES);
const only = <T extends string>(...actions: T[]) => fc.constantFrom(...actions);
const weighted = (weight: number, fields: object) => ({
  weight,
  arbitrary: fc.record(fields, { noNullPrototype: true }) as fc.Arbitrary<Step>,
});

const step = fc.oneof(
  weighted(16, {
    do: only('publish'),
    type: only(...TYPES),
    key: only('a', 'b'),
    failures: fc.constantFrom(0, 0, 0, 1, 2),
  }),
  weighted(8, {
    do: only('fail', 'crash', 'recover', 'pause', 'resume', 'redrive', 'redrive'),
    module: anyModule,
  }),
  weighted(3, {
    do: only('declare'),
    module: anyModule,
    types: fc.subarray([...TYPES], { minLength: 1 }),
  }),
  weighted(1, { do: only('unsubscribe'), module: anyModule }),
  weighted(2, { do: only('repeat', 'settle') }),
  weighted(1, { do: only('restart') }),
);

/** Each event ended well for each subscription that it was owed to, and history tells what happened. */
async function checkEvents({ tenant, received, published, subscriptions }: World) {
  for (const { id, owed } of published) {
    const { deliveries } = await tenant.trace(id);
    expect(deliveries.map((one) => one.subscriptionId).sort()).toEqual([...owed.keys()].sort());

    for (const { subscriptionId, status, attempts } of deliveries) {
      const answered = received
        .filter(({ eventId, path }) => eventId === id && path === `/${owed.get(subscriptionId)}`)
        .map((request) => request.status);
      expect(attempts.flatMap(({ statusCode }) => statusCode ?? [])).toEqual(answered);
      expect(answered.slice(0, -1)).not.toContain(204);
      const untaken = subscriptions.has(subscriptionId) ? 'dead' : 'closed';
      expect(status).toBe(answered.includes(204) ? 'delivered' : untaken);
      if (status === 'dead') expect(answered.length).toBeGreaterThanOrEqual(2);
      // An outage never ends an ordered delivery.
      if (status === 'dead' && owed.get(subscriptionId) === 'mod-ordered')
        expect(answered.at(-1)).toBe(500);
    }

    const taken = deliveries.filter(({ status }) => status === 'delivered');
    const states = await statesOf(tenant, id);
    expect(states.slice(0, 3)).toEqual(['CREATED', 'PUBLISHED', 'RECEIVED']);
    expect(states.filter((state) => state === 'DELIVERED')).toHaveLength(taken.length);
  }
}

/** Only a redrive brings an event of an ordered key back after a later one. */
async function checkOrder({ tenant, received, published }: World, module: string) {
  const latest = new Map<string, number>();
  for (const { path, text, attempt, status } of received) {
    if (path !== `/${module}`) continue;
    // A batch that fails is sent again from its first event.
    if (module === 'mod-batched' && status !== 204) continue;
    const position = Number(text);
    const { id, key } = published[position];
    if (position >= (latest.get(key) ?? 0)) {
      latest.set(key, position);
    } else {
      const { deliveries } = await tenant.trace(id);
      const ordered = deliveries.find(({ moduleId }) => moduleId.startsWith(module));
      expect(ordered?.actions.map(({ action }) => action)).toContain('redriven');
      expect(attempt).toBeGreaterThan(2);
    }
  }
}

async function play(transport: TransportName, steps: Step[]) {
  const world = new World({ transport, env: { KAFKA_FALLBACK: 'false' } });
  try {
    await world.start();
    for (const next of steps) await world.take(next);
    await world.settle();
    await checkEvents(world);
    for (const module of ['mod-ordered', 'mod-batched']) await checkOrder(world, module);
  } finally {
    await stopStarted();
  }
}

describeTransports('whatever publishers, subscribers and operators do', (transport) => {
  const numRuns = Number(process.env.MODEL_RUNS ?? (transport === 'kafka' ? 2 : 4));
  const seed = Number(process.env.MODEL_SEED ?? 20_190_915);

  test(
    'every acknowledged event is accounted for, and ordered keys keep their order',
    () =>
      fc.assert(
        fc.asyncProperty(fc.array(step, { minLength: 40, maxLength: 60 }), (steps) =>
          play(transport, steps),
        ),
        // A race does not come back at will, so shrinking would only lose the case.
        { seed, numRuns, endOnFailure: true, unbiased: true },
      ),
    numRuns * 60_000,
  );
});
