import type { Kafka } from 'kafkajs';
import type { Client } from './client';
import { within } from './waiting';

interface Connection<T> {
  client: Client;
  ready: Promise<T>;
}

/** A producer or an admin that connects on first use, and afresh after any failure. */
export class Link<T extends { connect(): Promise<void> }> {
  private current: Connection<T> | undefined;
  private closed = false;

  constructor(
    private readonly newClient: () => Client,
    private readonly create: (kafka: Kafka) => T,
  ) {}

  async use<Result>(timeoutMs: number, work: (linked: T) => Promise<Result>): Promise<Result> {
    if (this.closed) throw new Error('The service is stopping');
    const connection = (this.current ??= this.connect());
    try {
      return await within(timeoutMs, connection.ready.then(work));
    } catch (error) {
      if (this.current === connection) this.reset();
      throw error;
    }
  }

  reset(): void {
    this.current?.client.cut();
    this.current = undefined;
  }

  close(): void {
    this.closed = true;
    this.reset();
  }

  private connect(): Connection<T> {
    const client = this.newClient();
    const linked = this.create(client.kafka);
    return { client, ready: linked.connect().then(() => linked) };
  }
}
