import type { Mechanism } from 'kafkajs';
import { request } from 'undici';
import { errorMessage, isObject } from '../../platform/errors';

export interface OAuthSettings {
  url: string;
  clientId: string;
  secret: string;
  scope: string | undefined;
  /** Each as `name=value`. */
  extensions: readonly string[];
}

interface Token {
  value: string;
  renewAt: number;
  expiresAt: number;
}

/** Within the time that a connection gets, so that its failure names the token endpoint. */
const TOKEN_TIMEOUT_MS = 2500;
const RETRY_AFTER_MS = 1000;
const ASSUMED_LIFETIME_S = 60;

/**
 * SASL OAUTHBEARER (RFC 7628) with OAuth's client-credentials grant. The mechanism of kafkajs does
 * not read the broker's answer, and so takes a refused token for a login.
 */
export function oauthBearer(settings: OAuthSettings): Mechanism {
  const tokens = new Tokens(settings);
  return {
    mechanism: 'oauthbearer',
    authenticationProvider: ({ saslAuthenticate }) => ({
      async authenticate() {
        const fields = ['n,,', `auth=Bearer ${await tokens.get()}`, ...settings.extensions];
        const refusal = await saslAuthenticate({
          request: { encode: () => withLength(`${fields.join('\x01')}\x01\x01`) },
          response: { decode: (bytes) => bytes.subarray(4), parse: (bytes) => bytes.toString() },
        });
        if (!refusal) return;
        tokens.renewSoon();
        throw new Error(
          `Kafka refuses the OAuth token with ${refusal}: check its issuer, audience and KAFKA_OAUTH_SCOPE`,
        );
      },
    }),
  };
}

/** One token serves all connections, and is renewed when half of its life is over. */
class Tokens {
  private token: Token | undefined;
  private asked: { at: number; answer: Promise<Token> } | undefined;

  constructor(private readonly settings: OAuthSettings) {}

  async get(): Promise<string> {
    const { token } = this;
    if (token && performance.now() < token.renewAt) return token.value;
    try {
      this.token = await this.ask();
      return this.token.value;
    } catch (error) {
      if (token && performance.now() < token.expiresAt) return token.value;
      throw new Error(`KAFKA_OAUTH_TOKEN_URL gives no token: ${errorMessage(error)}`, {
        cause: error,
      });
    }
  }

  renewSoon(): void {
    if (this.token) this.token.renewAt = 0;
  }

  /** Callers share a request and, for a moment, its answer: a failing login must not flood the endpoint. */
  private ask(): Promise<Token> {
    if (this.asked && performance.now() < this.asked.at + RETRY_AFTER_MS) return this.asked.answer;
    const asked = { at: Infinity, answer: requestToken(this.settings) };
    this.asked = asked;
    return asked.answer.finally(() => (asked.at = performance.now()));
  }
}

async function requestToken({ url, clientId, secret, scope }: OAuthSettings): Promise<Token> {
  const askedAt = performance.now();
  const login = `${encodeURIComponent(clientId)}:${encodeURIComponent(secret)}`;
  const form = new URLSearchParams({ grant_type: 'client_credentials', ...(scope && { scope }) });
  const { statusCode, body } = await request(url, {
    method: 'POST',
    headers: {
      accept: 'application/json',
      authorization: `Basic ${Buffer.from(login).toString('base64')}`,
      'content-type': 'application/x-www-form-urlencoded',
    },
    body: form.toString(),
    reset: true,
    signal: AbortSignal.timeout(TOKEN_TIMEOUT_MS),
  });
  const parsed: unknown = await body.json().catch(() => undefined);
  const answer = isObject(parsed) ? parsed : {};
  if (statusCode !== 200) {
    // Only the error's name is repeated: its description may quote the request.
    const name = typeof answer.error === 'string' ? /^\w{1,40}$/.exec(answer.error) : null;
    throw new Error(`it answers ${statusCode}${name ? ` ${name[0]}` : ''}`);
  }
  if (typeof answer.access_token !== 'string') throw new Error('its answer has no access_token');
  const lifeMs = 1000 * (Number(answer.expires_in) || ASSUMED_LIFETIME_S);
  return { value: answer.access_token, renewAt: askedAt + lifeMs / 2, expiresAt: askedAt + lifeMs };
}

function withLength(text: string): Buffer {
  const bytes = Buffer.from(`\0\0\0\0${text}`);
  bytes.writeInt32BE(bytes.length - 4);
  return bytes;
}
