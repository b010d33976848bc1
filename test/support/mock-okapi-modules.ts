import type { MockOkapi } from './mock-okapi';

interface Provided {
  id: string;
  handlers?: { modulePermissions?: string[] }[];
}

export interface ModuleDescriptor {
  id: string;
  replaces?: string[];
  requires?: { id: string }[];
  provides?: Provided[];
  launchDescriptor?: { env?: object[] };
}

interface Action {
  id: string;
  action: 'enable' | 'disable' | 'uptodate';
  from?: string;
}

const DESCRIPTOR_FIELDS =
  /^(id|name|replaces|tags|requires|provides|optional|filters|permissionSets|env|metadata|uiDescriptor|launchDescriptor)$/;
const ENV_FIELDS = /^(name|value|description)$/;

const nameOf = (id: string) => id.replace(/-\d.*/, '');

/** Okapi's routes for registering and installing modules, as Okapi 7 behaves. A refusal is thrown. */
export class MockOkapiModules {
  private readonly descriptors = new Map<string, ModuleDescriptor>();
  private readonly urls = new Map<string, string>();
  private readonly tenants = new Map<string, Set<string>>();

  constructor(private readonly okapi: MockOkapi) {}

  enabled(tenant: string): Set<string> {
    if (!this.tenants.has(tenant)) this.tenants.set(tenant, new Set());
    return this.tenants.get(tenant)!;
  }

  register(descriptor: ModuleDescriptor, url?: string): void {
    const entries = descriptor.launchDescriptor?.env ?? [];
    const unknown =
      Object.keys(descriptor).find((field) => !DESCRIPTOR_FIELDS.test(field)) ??
      entries.flatMap(Object.keys).find((field) => !ENV_FIELDS.test(field));
    if (unknown) throw new Error(`Unrecognized field "${unknown}"`);
    this.descriptors.set(descriptor.id, descriptor);
    if (url) this.urls.set(descriptor.id, url);
  }

  async call(method: string, target: string, body?: unknown): Promise<unknown> {
    const { pathname, searchParams } = new URL(target, this.okapi.url);
    const tenant = /\/tenants\/([^/]+)/.exec(pathname)?.[1] ?? '';
    const id = /\/modules\/(.+)/.exec(pathname)?.[1] ?? '';
    const route = pathname.replace(/(?<=\/(tenants|modules)\/)[^/]+/g, '{id}');

    switch (`${method} ${route}`) {
      case 'POST /_/proxy/modules':
        return this.register(body as ModuleDescriptor);
      case 'POST /_/discovery/modules': {
        const { srvcId, url } = body as { srvcId: string; url: string };
        return this.register(this.descriptorOf(srvcId), url);
      }
      case 'DELETE /_/discovery/modules/{id}':
        return this.urls.delete(this.descriptorOf(id).id);
      case 'DELETE /_/proxy/modules/{id}':
        if ([...this.tenants.values()].some((enabled) => enabled.has(id))) {
          throw new Error(`The module ${id} is used by a tenant`);
        }
        return this.descriptors.delete(this.descriptorOf(id).id);
      case 'POST /_/proxy/tenants/{id}/install':
        return this.install(tenant, body as Action[], searchParams.get('reinstall') === 'true');
      case 'DELETE /_/proxy/tenants/{id}/modules/{id}':
        if (searchParams.get('depCheck') !== 'false' && this.isNeeded(tenant, id)) {
          throw new Error(`Missing dependency: an enabled module requires ${id}`);
        }
        return this.perform(tenant, { id, action: 'disable' });
      default:
        throw new Error(`The mock has no route ${method} ${route}`);
    }
  }

  private async install(tenant: string, wanted: Action[], reinstall: boolean): Promise<Action[]> {
    const enabled = [...this.enabled(tenant)];
    const plan = wanted.flatMap(({ id, action }): Action[] => {
      if (action === 'disable') return [{ id, action }];
      const from = enabled.find((other) => nameOf(other) === nameOf(id));
      if (from === id && !reinstall) return [{ id, action: 'uptodate' }];
      const replaced = enabled.filter((other) => this.replaces(id, other));
      return [
        { id, action, from },
        ...replaced.map((other): Action => ({ id: other, action: 'disable' })),
      ];
    });

    const comingBack = plan.find(({ id }) =>
      enabled.some((other) => this.replaces(other, id) && this.isNeeded(tenant, other)),
    );
    if (comingBack) {
      this.enabled(tenant).add(comingBack.id);
      throw new Error('Okapi never answers this call, and leaves both modules enabled');
    }
    for (const step of plan) await this.perform(tenant, step);
    return plan;
  }

  /** Calls the module's tenant interface, and records the change only if that succeeds. */
  private async perform(tenant: string, { id, action, from }: Action): Promise<void> {
    if (action === 'uptodate') return;
    const tenantInterface = this.descriptorOf(id).provides?.find((one) => one.id === '_tenant');
    if (tenantInterface) {
      const permissions = tenantInterface.handlers?.[0]?.modulePermissions ?? [];
      const change =
        action === 'enable' ? { module_to: id, module_from: from } : { module_from: id };
      const answer = await fetch(`${this.urlOf(id)}/_/tenant`, {
        method: 'POST',
        headers: {
          'Content-Type': 'application/json',
          'X-Okapi-Tenant': tenant,
          'X-Okapi-Token': this.okapi.moduleToken(tenant, permissions),
        },
        body: JSON.stringify({ ...change, purge: false }),
      });
      const text = await answer.text();
      if (!answer.ok)
        throw new Error(`POST request for ${id} /_/tenant failed with ${answer.status}: ${text}`);
    }
    this.enabled(tenant).delete(from ?? id);
    if (action === 'enable') this.enabled(tenant).add(id);
  }

  private replaces(id: string, other: string): boolean {
    return this.descriptorOf(id).replaces?.includes(nameOf(other)) ?? false;
  }

  private isNeeded(tenant: string, id: string): boolean {
    const provided = this.descriptorOf(id).provides?.map((one) => one.id) ?? [];
    return [...this.enabled(tenant)].some((other) =>
      this.descriptorOf(other).requires?.some((required) => provided.includes(required.id)),
    );
  }

  private descriptorOf(id: string): ModuleDescriptor {
    const descriptor = this.descriptors.get(id);
    if (!descriptor) throw new Error(`The module ${id} is not registered`);
    return descriptor;
  }

  private urlOf(id: string): string {
    const url = this.urls.get(id);
    if (!url) throw new Error(`No running instances for module ${id}`);
    return url;
  }
}
