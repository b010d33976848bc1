import {
  bodyOf,
  eventually,
  startPostrider,
  startSubscriber,
  type Postrider,
  type PostriderOptions,
  type Received,
  type Subscriber,
  type TenantApi,
} from '../support';
import { eventsOf } from '../support/batches';

const BATCH = { max: 4, wait: '20ms' };
const DAY_MS = 86_400_000;

interface Options {
  ordered?: boolean;
  latestOnly?: boolean;
  batch?: typeof BATCH;
}

export const OPTIONS: Record<string, Options> = {
  'mod-ordered': { ordered: true },
  'mod-loose': {},
  'mod-batched': { ordered: true, batch: BATCH },
  'mod-latest': { latestOnly: true },
  'mod-mirror': { latestOnly: true, ordered: true, batch: BATCH },
};
export const MODULES = Object.keys(OPTIONS);
export const TYPES = ['OUT', 'IN'] as const;
type Module = string;
type Type = (typeof TYPES)[number];

export type Step =
  /** `failures` is how many of its attempts each subscriber refuses. Two make a dead letter. */
  | { do: 'publish'; type: Type; key: string; failures: number; scheduled: boolean }
  | { do: 'declare'; module: Module; types: Type[] }
  | {
      do: 'fail' | 'crash' | 'recover' | 'pause' | 'resume' | 'unsubscribe' | 'redrive';
      module: Module;
    }
  /** `release` makes the time of all scheduled events come. */
  | { do: 'repeat' | 'release' | 'restart' | 'settle' };

export interface Published {
  id: string;
  type: Type;
  key: string;
  failures: number;
  event: object;
  scheduled: boolean;
  /** The higher, the newer. A scheduled event has none, and is owed to nobody, until its time. */
  rank?: number;
  /** The subscriptions that it must reach, with their modules. */
  owed: Map<string, Module>;
}

const isBatch = ({ path }: Received): boolean => Boolean(OPTIONS[path.slice(1)].batch);

/** A request as one request for each of its events. */
function eventsIn(request: Received): Received[] {
  if (!isBatch(request)) return [request];
  return eventsOf(request).map(({ id, attempt, payload }) => ({
    ...request,
    eventId: id,
    attempt,
    text: payload,
  }));
}

/** A real service with its subscribers, beside a model of what they are owed. */
export class World {
  readonly published: Published[] = [];
  /** The module of each subscription that exists now. */
  readonly subscriptions = new Map<string, Module>();
  private readonly types = new Map<string, string>();
  /** The status that a module gives to every request: 500 after `fail`, and 503 after `crash`. */
  private readonly failing = new Map<string, number>();
  private version = 0;
  private ranks = 0;
  private service!: Postrider;
  subscriber!: Subscriber;
  tenant!: TenantApi;

  constructor(private readonly options: PostriderOptions) {}

  get received(): Received[] {
    return this.subscriber.received.flatMap(eventsIn);
  }

  async start() {
    this.service = await startPostrider(this.options);
    this.tenant = this.service.tenant();
    this.subscriber = await startSubscriber((request) => {
      // A failure in a batch spends no retry, so it takes more of them to leave an event alone.
      const times = isBatch(request) ? 3 : 1;
      const refused = eventsIn(request).some(
        ({ text, attempt }) => attempt <= times * this.published[Number(text)].failures,
      );
      return this.failing.get(request.path.slice(1)) ?? (refused ? 500 : 204);
    });
    await this.tenant.declarePublisher('mod-writer', ...TYPES);
    for (const module of MODULES) await this.declare(module, [...TYPES]);
  }

  async take(step: Step): Promise<unknown> {
    switch (step.do) {
      case 'publish':
        return this.publish(step);
      case 'repeat':
        return this.published.length > 0 && this.send(this.published.at(-1)!.event);
      case 'declare':
        return this.declare(step.module, step.types);
      case 'unsubscribe':
        return this.unsubscribe(step.module);
      case 'fail':
        return this.failing.set(step.module, 500);
      case 'crash':
        return this.failing.set(step.module, 503);
      case 'recover':
        return this.failing.delete(step.module);
      case 'pause':
      case 'resume':
        return this.setState(step.module, step.do === 'pause' ? 'paused' : 'active');
      case 'redrive':
        return this.redrive(step.module);
      case 'release':
        return this.release();
      case 'restart':
        return this.restart();
      case 'settle':
        return this.settle();
    }
  }

  /** Mends, resumes and releases everything, and waits until nothing is pending. */
  async settle() {
    await this.release();
    this.failing.clear();
    for (const module of MODULES) await this.setState(module, 'active');
    await this.untilIngested();
    // Not by the events' status, which is dead as soon as one of their deliveries is.
    await this.untilEmpty('deliveries');
    // A last attempt that fails while its subscription is deleted is dead until a chore closes it.
    await this.untilEmpty(`dead_letters
      where subscription_pk in (select pk from subscriptions where state = 'deleted')`);
  }

  private async publish({ type, key, failures, scheduled }: Extract<Step, { do: 'publish' }>) {
    const deliverAt = scheduled ? new Date(Date.now() + DAY_MS).toISOString() : undefined;
    const event = this.tenant.event(type, this.published.length, { orderingKey: key, deliverAt });
    const published = { id: event.id, type, key, failures, event, scheduled, owed: new Map() };
    this.published.push(published);
    if (!scheduled) this.owe(published);
    await this.send(event);
  }

  private owe(event: Published) {
    event.rank = ++this.ranks;
    event.owed = new Map(
      [...this.subscriptions].filter(([id]) => this.types.get(id) === event.type),
    );
  }

  private async release() {
    const waiting = this.published.filter(({ rank }) => rank === undefined);
    if (waiting.length === 0) return;
    await this.untilIngested();
    for (const event of waiting) {
      expect(await this.tenant.trace(event.id)).toMatchObject({
        status: 'scheduled',
        deliveries: [],
      });
      this.owe(event);
    }
    await this.service.database.query(`
      with due as (update scheduled_events set due_at = now() returning event_pk)
      update events set deliver_at = now() where pk in (select event_pk from due)`);
    await this.untilEmpty('scheduled_events');
  }

  private untilEmpty(table: string) {
    return eventually(async () => {
      expect((await this.service.database.query(`select * from ${table}`)).rows).toEqual([]);
    });
  }

  private send(event: object) {
    return bodyOf(this.tenant.post('/pubsub/publish').send(event), 204);
  }

  private async declare(module: Module, types: Type[]) {
    await this.untilIngested();
    const options = {
      callbackAddress: `${this.subscriber.url}/${module}`,
      ...OPTIONS[module],
      retrySchedule: ['15ms'],
    };
    const declared = await this.tenant.subscribe(
      `${module}-${++this.version}.0.0`,
      ...types.map((eventType) => ({ eventType, ...options })),
    );
    const kept = this.idsOf(module).filter((id) => types.includes(this.types.get(id) as Type));
    expect(declared.map(({ id }) => id)).toEqual(expect.arrayContaining(kept));
    this.forget(module);
    for (const { id, eventType } of declared) {
      this.subscriptions.set(id, module);
      this.types.set(id, eventType);
    }
  }

  private async unsubscribe(moduleId: Module) {
    await this.untilIngested();
    const query = { moduleId, moduleRole: 'SUBSCRIBER' };
    await this.tenant.delete('/pubsub/messaging-modules').query(query).expect(204);
    this.forget(moduleId);
  }

  private async setState(module: Module, state: string) {
    for (const id of this.idsOf(module)) {
      await this.tenant.patch(`/pubsub/subscriptions/${id}`).send({ state }).expect(200);
    }
  }

  private async redrive(module: Module) {
    for (const subscriptionId of this.idsOf(module)) {
      await this.tenant.post('/pubsub/dead-letters/redrive').send({ subscriptionId }).expect(200);
    }
  }

  private async restart() {
    await this.service.stop();
    this.service = await startPostrider({ ...this.options, database: this.service.database });
    this.tenant = this.tenant.on(this.service);
  }

  /** An event that is still in Kafka meets the subscriptions of later, which no model can foresee. */
  private untilIngested() {
    return eventually(async () => {
      const { events } = await bodyOf(this.tenant.get('/pubsub/events?limit=1000'));
      expect(events).toHaveLength(this.published.length);
    });
  }

  private idsOf(module: Module) {
    return [...this.subscriptions].filter(([, owner]) => owner === module).map(([id]) => id);
  }

  private forget(module: Module) {
    for (const id of this.idsOf(module)) this.subscriptions.delete(id);
  }
}
