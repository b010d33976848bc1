import fc from 'fast-check';
import { describeTransports, statesOf, type TransportName } from '../support';
import { stopStarted } from '../support/cleanup';
import { MODULES, OPTIONS, TYPES, World, type Published, type Step } from './world';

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
    scheduled: fc.constantFrom(false, false, false, false, false, true),
  }),
  weighted(10, {
    do: only('fail', 'crash', 'recover', 'pause', 'resume', 'redrive', 'redrive'),
    module: anyModule,
  }),
  weighted(3, {
    do: only('declare'),
    module: anyModule,
    types: fc.subarray([...TYPES], { minLength: 1 }),
  }),
  weighted(1, { do: only('unsubscribe'), module: anyModule }),
  weighted(3, { do: only('repeat', 'release', 'settle') }),
  weighted(1, { do: only('restart') }),
);

function checkSuperseded({ type, key, rank }: Published, newer: Published, subscriptionId: string) {
  expect(OPTIONS[newer.owed.get(subscriptionId)!]).toMatchObject({ latestOnly: true });
  expect(newer).toMatchObject({ type, key });
  expect(newer.rank).toBeGreaterThan(rank!);
}

/** Each event ended well for each subscription that it was owed to, and history tells what happened. */
async function checkEvents({ tenant, received, published, subscriptions }: World) {
  for (const event of published) {
    const { id, owed } = event;
    const { deliveries } = await tenant.trace(id);
    expect(deliveries.map((one) => one.subscriptionId).sort()).toEqual([...owed.keys()].sort());

    for (const { subscriptionId, status, attempts, supersededBy } of deliveries) {
      const answered = received
        .filter(({ eventId, path }) => eventId === id && path === `/${owed.get(subscriptionId)}`)
        .map((request) => request.status);
      expect(attempts.flatMap(({ statusCode }) => statusCode ?? [])).toEqual(answered);
      expect(answered.slice(0, -1)).not.toContain(204);
      const untaken = subscriptions.has(subscriptionId) ? 'dead' : 'closed';
      const newer = published.find((one) => one.id === supersededBy);
      if (newer) checkSuperseded(event, newer, subscriptionId);
      expect(status).toBe(answered.includes(204) ? 'delivered' : newer ? 'superseded' : untaken);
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

/** Of the events that were not scheduled, only a redrive brings one back after a later one of its key. */
async function checkOrder({ tenant, received, published }: World, module: string) {
  const latest = new Map<string, number>();
  for (const { path, text, attempt, status } of received) {
    if (path !== `/${module}`) continue;
    // A batch that fails is sent again from its first event.
    if (OPTIONS[module].batch && status !== 204) continue;
    const position = Number(text);
    const { id, key, scheduled } = published[position];
    if (scheduled) continue;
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

/** Under latestOnly, a subscription is never sent an event older than one that it has taken. */
function checkLatest({ received, published }: World, module: string) {
  const taken = new Map<string, number>();
  for (const { text, status } of received.filter(({ path }) => path === `/${module}`)) {
    const { key, rank, owed } = published[Number(text)];
    const [subscriptionId] = [...owed].find(([, owner]) => owner === module)!;
    const record = `${subscriptionId} ${key}`;
    expect(rank).toBeGreaterThan(taken.get(record) ?? 0);
    if (status === 204) taken.set(record, rank!);
  }
}

async function play(transport: TransportName, steps: Step[]) {
  const world = new World({ transport, env: { KAFKA_FALLBACK: 'false' } });
  try {
    await world.start();
    for (const next of steps) await world.take(next);
    await world.settle();
    await checkEvents(world);
    for (const module of MODULES) {
      if (OPTIONS[module].ordered) await checkOrder(world, module);
      if (OPTIONS[module].latestOnly) checkLatest(world, module);
    }
  } finally {
    await stopStarted();
  }
}

describeTransports('whatever publishers, subscribers and operators do', (transport) => {
  const numRuns = Number(process.env.MODEL_RUNS ?? (transport === 'kafka' ? 2 : 4));
  const seed = Number(process.env.MODEL_SEED ?? 20_190_915);

  test(
    'every acknowledged event is accounted for, and no key goes backwards',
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
