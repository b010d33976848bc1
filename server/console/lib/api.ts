/** An answer other than success, or none at all: then the status is 0. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export type Query = Record<string, string | undefined>;
type Method = 'GET' | 'POST' | 'PATCH' | 'DELETE';

interface ErrorBody {
  errors: { message: string; parameters?: { key: string }[] }[];
}

const TIMEOUT_MS = 70_000;

/** The service's HTTP API, for one tenant. Its answers are trusted to match its own schemas. */
export class Api {
  constructor(private readonly access: { tenant?: string; key?: string } = {}) {}

  get<T>(path: string, query: Query = {}): Promise<T> {
    return this.send('GET', path + queryString(query));
  }

  async send<T = undefined>(method: Method, path: string, body?: object): Promise<T> {
    const response = await this.fetch(method, path, body);
    const text = await response.text();
    if (!response.ok) throw new ApiError(response.status, messageOf(response, text));
    return (text ? JSON.parse(text) : undefined) as T;
  }

  /** For a route whose body counts whatever its status. */
  async fetch(method: Method, path: string, body?: object): Promise<Response> {
    const { tenant, key } = this.access;
    const headers = new Headers(body && { 'Content-Type': 'application/json' });
    if (tenant) headers.set('X-Okapi-Tenant', encodeURIComponent(tenant));
    if (key) headers.set('Authorization', `Bearer ${key}`);
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    try {
      return await fetch(path, { method, headers, signal, body: body && JSON.stringify(body) });
    } catch {
      throw new ApiError(0, 'Postrider does not answer. Is it running?');
    }
  }
}

export function queryString(query: Query): string {
  const parameters = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) if (value) parameters.set(name, value);
  return parameters.size > 0 ? `?${parameters.toString()}` : '';
}

export function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(String(thrown));
}

export function hasStatus(error: unknown, status: number): boolean {
  return error instanceof ApiError && error.status === status;
}

function messageOf(response: Response, text: string): string {
  const json = response.headers.get('Content-Type')?.includes('json');
  const { errors } = (json ? JSON.parse(text) : {}) as Partial<ErrorBody>;
  const messages = errors?.map(({ message, parameters }) =>
    `${parameters?.[0]?.key ?? ''} ${message}`.trim(),
  );
  return messages?.join('; ') ?? (text || `HTTP ${response.status}`);
}
