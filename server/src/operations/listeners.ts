import { createAuthorize } from '../access/authorize';
import type { Route } from '../http/route';
import { startHttpServer, type HttpServer, type HttpServerOptions } from '../http/server';
import type { Config } from '../platform/config/config';
import { Refusal } from '../platform/errors';
import type { Shutdown } from '../platform/runtime/shutdown';

type ListenerParts<Services> = Parameters<typeof createAuthorize>[0] &
  Pick<HttpServerOptions<Services>, 'routes' | 'logger' | 'metrics'> & { config: Config };

export interface ListenerUrls {
  url: string;
  operatorUrl?: string;
}

const CONSOLE_PATH = /^\/console(\/|$)/;

/** Listens on PORT under AUTH, and on OPERATOR_PORT, if that is set, under AUTH=keys. */
export async function startListeners<Services extends ListenerParts<Services>>(
  services: Services,
  shutdown: Shutdown,
): Promise<ListenerUrls> {
  const { config, routes } = services;
  const servers: HttpServer[] = [];
  shutdown.add(() => Promise.all(servers.map((server) => server.stop())));
  const listen = async (parts: Services, settingPrefix?: string): Promise<string> => {
    const authorize = createAuthorize(parts);
    const server = await startHttpServer({ ...parts, services: parts, authorize, settingPrefix });
    servers.push(server);
    return server.url;
  };

  const url = await listen({
    ...services,
    routes: servesConsole(config) ? routes : routes.map(refuseConsole),
  });
  if (config.OPERATOR_PORT === undefined) return { url };
  const operatorConfig: Config = {
    ...config,
    AUTH: 'keys',
    HOST: config.OPERATOR_HOST,
    PORT: config.OPERATOR_PORT,
  };
  return { url, operatorUrl: await listen({ ...services, config: operatorConfig }, 'OPERATOR_') };
}

/**
 * Under AUTH=gateway nobody is asked for a key. FOLIO's gateways do not route the console, so a
 * console on that port would only invite opening the port, and every payload, to browsers. Another
 * gateway may well guard the console, so there it stays until the operators have their own port.
 */
function servesConsole({ AUTH, OKAPI_URL, OPERATOR_PORT }: Config): boolean {
  return AUTH !== 'gateway' || (OKAPI_URL === undefined && OPERATOR_PORT === undefined);
}

function refuseConsole<Services>(route: Route<Services>): Route<Services> {
  if (!CONSOLE_PATH.test(route.path)) return route;
  const handle = (): never => {
    throw new Refusal(
      404,
      'This port is for the gateway and has no console. Set OPERATOR_PORT and ADMIN_API_KEY, and open the console on that port',
    );
  };
  return { ...route, handle };
}
