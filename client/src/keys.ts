import { path, type Connection } from './connection';

export interface NewApiKey {
  name: string;
  /** Permissions of routes, such as `pubsub.publish.post`. One may end in `*`. */
  permissions: string[];
  /** The only module that the key may act for. */
  moduleId?: string;
  expiresAt?: string | Date;
}

export interface ApiKey extends NewApiKey {
  id: string;
  createdAt: string;
  expiresAt?: string;
}

/** The tenant's API keys. */
export class Keys {
  constructor(private readonly connection: Connection) {}

  /** The key is given this once: the service keeps only its hash. */
  async create(body: NewApiKey): Promise<{ id: string; key: string }> {
    return this.connection.json('POST', '/pubsub/keys', { body });
  }

  async list(): Promise<ApiKey[]> {
    return this.connection.all('/pubsub/keys', 'keys', {});
  }

  async revoke(id: string): Promise<void> {
    await this.connection.send('DELETE', path`/pubsub/keys/${id}`);
  }
}
