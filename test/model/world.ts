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

export const MODULES = ['mod-ordered', 'mod-loose', 'mod-batched'] as const;
export const TYPES = ['OUT', 'IN'] as const;
type Module = (typeof MODULES)[number];
type Type = (typeof TYPES)[number];

export type Step =
  /** `failures` is how many of its attempts each subscriber refuses. Two make a dead letter. */
  | { do: 'publish'; type: Type; key: string; failures: number }
  | { do: 'declare'; module: Module; types: Type[] }
  | {
      do: 'fail' | 'crash' | 'recover' | 'pause' | 'resume' | 'unsubscribe' | 'redrive';
      module: Module;
    }
  | { do: 'repeat' | 'restart' | 'settle' };

interface Published {
  id: string;
  key: string;
  failures: number;
  event: object;
  /** The subscriptions that it must reach, with their modules. */
  owed: Map<string, Module>;
}

/** A request as one request for each of its events. */
function eventsIn(request: Received): Received[] {
  if (request.path !== '/mod-batched') return [request];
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
      const times = request.path === '/mod-batched' ? 3 : 1;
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
      case 'restart':
        return this.restart();
      case 'settle':
        return this.settle();
    }
  }

  /** Mends and resumes everything, and waits until nothing is pending. */
  async settle() {
    this.failing.clear();
    for (const module of MODULES) await this.setState(module, 'active');
    await this.untilIngested();
    await eventually(() =>
      this.tenant.get('/pubsub/events?status=pending').expect(200, { events: [] }),
    );
    // A last attempt that fails while its subscription is deleted is dead until a chore closes it.
    await eventually(async () => {
      const { rows } = await this.service.database.query(`
        select event_pk from dead_letters
        where subscription_pk in (select pk from subscriptions where state = 'deleted')`);
      expect(rows).toEqual([]);
    });
  }

  private async publish({ type, key, failures }: Extract<Step, { do: 'publish' }>) {
    const event = this.tenant.event(type, this.published.length, { orderingKey: key });
    const owed = [...this.subscriptions].filter(([id]) => this.types.get(id) === type);
    this.published.push({ id: event.id, key, failures, event, owed: new Map(owed) });
    await this.send(event);
  }

  private send(event: object) {
    return bodyOf(this.tenant.post('/pubsub/publish').send(event), 204);
  }

  private async declare(module: Module, types: Type[]) {
    await this.untilIngested();
    const options = {
      callbackAddress: `${this.subscriber.url}/${module}`,
      ordered: module !== 'mod-loose',
      batch: module === 'mod-batched' ? { max: 4, wait: '20ms' } : undefined,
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
