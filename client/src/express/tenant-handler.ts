import { json, Router, type Request, type RequestHandler, type Response } from 'express';
import { PubSubClient, type ClientOptions } from '../client';
import { isRecord } from '../errors';
import { answerError } from './answer';

export interface TenantHandlerOptions extends Partial<Omit<ClientOptions, 'tenant'>> {
  /** Runs before the module registers, so that it is ready for its first event. */
  onEnable?: (client: PubSubClient, request: Request) => unknown;
  /** Runs after the module has unregistered, so that no event finds its data gone. */
  onPurge?: (client: PubSubClient, request: Request) => unknown;
}

/** Okapi's tenant interface, for `app.post('/_/tenant', …)`: registers at enable, unregisters at purge. */
export function tenantHandler({
  onEnable,
  onPurge,
  ...options
}: TenantHandlerOptions = {}): RequestHandler {
  async function handle(request: Request, response: Response): Promise<void> {
    let status = 400;
    try {
      const client = PubSubClient.fromOkapiHeaders(request.headers, options);
      status = 500;
      const action = actionOf(request.body);
      if (action === 'enable') {
        await onEnable?.(client, request);
        await client.registerModule();
      } else if (action === 'purge') {
        await client.unregisterModule();
        await onPurge?.(client, request);
      }
      response.status(204).end();
    } catch (error) {
      answerError(response, status, error);
    }
  }
  return Router().use(json({ type: () => true }), handle);
}

/** A disabled module stays registered: its events wait, and arrive when it is enabled again. */
function actionOf(body: unknown): 'enable' | 'disable' | 'purge' {
  if (!isRecord(body) || body.module_to) return 'enable';
  if (body.purge === true || body.purge === 'true') return 'purge';
  return body.module_from ? 'disable' : 'enable';
}
