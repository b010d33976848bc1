import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext, type SecureContext, type SecureContextOptions } from 'node:tls';
import { toPem } from 'jks-js';
import type { Mechanism } from 'kafkajs';
import { errorMessage, StartError } from '../../platform/errors';
import type { SettingValues } from '../../platform/config/settings';
import { oauthBearer } from './oauth';

export interface Security {
  tls: SecureContext | undefined;
  sasl: Mechanism | { mechanism: string; username: string; password: string } | undefined;
}

const JKS_MAGIC = 'feedfeed';
const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

/** Reads the stores once. One that cannot be used throws a StartError that names its settings. */
export function readSecurity(settings: SettingValues): Security {
  const encrypted = settings.SECURITY_PROTOCOL.endsWith('SSL');
  return { tls: encrypted ? readTls(settings) : undefined, sasl: readSasl(settings) };
}

function readSasl(settings: SettingValues): Security['sasl'] {
  const { KAFKA_SASL_MECHANISM: mechanism } = settings;
  const { KAFKA_SASL_USERNAME: username, KAFKA_SASL_PASSWORD: password } = settings;
  if (settings.KAFKA_OAUTH_TOKEN_URL !== undefined && mechanism !== 'oauthbearer') {
    throw new StartError('KAFKA_OAUTH_TOKEN_URL needs KAFKA_SASL_MECHANISM=oauthbearer');
  }
  if (mechanism && username && password) {
    if (mechanism !== 'oauthbearer') return { mechanism, username, password };
    const { KAFKA_OAUTH_TOKEN_URL: url, KAFKA_OAUTH_SCOPE: scope } = settings;
    if (!url) throw new StartError('KAFKA_OAUTH_TOKEN_URL must be set to log in with oauthbearer');
    const extensions = settings.KAFKA_OAUTH_EXTENSIONS ?? [];
    return oauthBearer({ url, clientId: username, secret: password, scope, extensions });
  }
  const wanted = settings.SECURITY_PROTOCOL.startsWith('SASL') || mechanism || username || password;
  if (!wanted) return undefined;
  const missing = !mechanism ? 'MECHANISM' : !username ? 'USERNAME' : 'PASSWORD';
  throw new StartError(`KAFKA_SASL_${missing} must be set to log in to Kafka with SASL`);
}

function readTls(settings: SettingValues): SecureContext {
  const ca = openStore(settings, 'TRUSTSTORE', (store) => trustedCertificates(store, settings));
  const identity = openStore(settings, 'KEYSTORE', (store) => clientIdentity(store, settings));
  return createSecureContext({ ca, ...identity });
}

function openStore<T>(
  settings: SettingValues,
  name: 'TRUSTSTORE' | 'KEYSTORE',
  parse: (store: Buffer) => T,
): T | undefined {
  const location = settings[`SSL_${name}_LOCATION`];
  if (location === undefined) return undefined;
  let store: Buffer;
  try {
    store = readFileSync(location);
  } catch (error) {
    throw new StartError(`SSL_${name}_LOCATION cannot be read: ${errorMessage(error)}`);
  }
  try {
    return parse(store);
  } catch (error) {
    const passwords = `SSL_${name}_PASSWORD${name === 'KEYSTORE' ? ' and SSL_KEY_PASSWORD' : ''}`;
    const [cause] = errorMessage(error).split('\n');
    throw new StartError(
      `SSL_${name}_LOCATION ${location} is not a ${settings[`SSL_${name}_TYPE`]} store that opens with ${passwords}: ${cause ?? ''}`,
    );
  }
}

/**
 * The format is read from the content, as Java does: a store that is declared as JKS is often
 * PKCS12.
 */
function formatOf(store: Buffer): 'JKS' | 'PKCS12' | 'PEM' {
  if (store.toString('hex', 0, 4) === JKS_MAGIC) return 'JKS';
  if (store.includes('-----BEGIN ')) return 'PEM';
  // The tag of an ASN.1 sequence.
  if (store[0] === 0x30) return 'PKCS12';
  throw new Error('its format is unknown');
}

function trustedCertificates(store: Buffer, settings: SettingValues): string[] {
  const text =
    formatOf(store) === 'PEM'
      ? store.toString()
      : Object.values(toPem(store, settings.SSL_TRUSTSTORE_PASSWORD ?? ''))
          .map(({ ca, cert }) => ca ?? cert)
          .join('\n');
  const certificates = text.match(PEM_CERTIFICATE);
  if (!certificates) throw new Error('it holds no certificate');
  // Node would pass over a damaged certificate in silence.
  return certificates.map((pem) => new X509Certificate(pem).toString());
}

function clientIdentity(store: Buffer, settings: SettingValues): SecureContextOptions {
  const { SSL_KEYSTORE_PASSWORD: password = '', SSL_KEY_PASSWORD: keyPassword = password } =
    settings;
  const format = formatOf(store);
  if (format === 'PEM') return usable({ key: store, cert: store, passphrase: keyPassword });
  if (format === 'PKCS12') {
    try {
      return usable({ pfx: store, passphrase: password });
    } catch {
      // OpenSSL 3 refuses the ciphers in the stores of older Java versions. jks-js reads them.
    }
  }
  const entries = Object.values(toPem(store, password, keyPassword));
  const entry = entries.find(({ key }) => key);
  if (!entry?.cert) throw new Error('it holds no key with a certificate');
  const issuers = format === 'PKCS12' ? entries.flatMap(({ ca }) => ca ?? []) : [];
  return usable({ key: entry.key, cert: [entry.cert, ...issuers].join('\n') });
}

function usable(identity: SecureContextOptions): SecureContextOptions {
  createSecureContext(identity);
  return identity;
}
