import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { errorMessage } from '../platform/errors';
import type { Risk, Risks } from '../platform/runtime/health';
import type { Logger } from '../platform/runtime/logger';
import { Loop } from '../platform/runtime/loop';

const TIMEOUT_MS = 3000;
const CHECK_MS = 30_000;

/**
 * Whether a connection to OKAPI_URL can be made. It sends no request: Okapi and Eureka's sidecar
 * share no route that needs no login, and a login with a wrong password can get the user blocked.
 */
export async function examineOkapi(okapiUrl: string): Promise<Risk[]> {
  const url = new URL(okapiUrl);
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const secure = url.protocol === 'https:';
  const port = Number(url.port || (secure ? 443 : 80));
  const socket: Socket = secure
    ? connectTls({ host, port, servername: isIP(host) ? undefined : host })
    : connect({ host, port });
  const timer = setTimeout(() => socket.destroy(new Error('it does not answer')), TIMEOUT_MS);
  try {
    await once(socket, secure ? 'secureConnect' : 'connect');
    return [];
  } catch (error) {
    return [
      {
        code: 'okapi_unreachable',
        message: `OKAPI_URL cannot be reached, so deliveries through it wait: ${errorMessage(error)}.`,
        remedy:
          'Start Okapi, or set OKAPI_URL to its address as this machine sees it. For a private authority, name its certificate in NODE_EXTRA_CA_CERTS.',
      },
    ];
  } finally {
    clearTimeout(timer);
    socket.destroy();
  }
}

/** Checks in the background, because Okapi may well start after us. It gives the way to stop. */
export function watchOkapi(
  okapiUrl: string,
  { risks, logger }: { risks: Risks; logger: Logger },
): () => Promise<void> {
  const loop = new Loop('check Okapi', CHECK_MS, logger, async () =>
    risks.report('okapi address', await examineOkapi(okapiUrl)),
  );
  loop.start();
  return () => loop.stop();
}
