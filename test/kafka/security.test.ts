import { createDatabase, eventually, stopAfterEachTest, stopLater } from '../support';
import type { TestDatabase } from '../support';
import { startBroker, type Broker } from '../support/kafka/broker';
import { generateCertificates, KEY_PASSWORD, STORE_PASSWORD } from './certificates';
import { describeOwnBroker, readiness, startOnKafka, subscribedTenant } from './helpers';

const USER = 'postrider';
const PASSWORD = 'sasl-password-for-tests';
const LOGIN = { KAFKA_SASL_USERNAME: USER, KAFKA_SASL_PASSWORD: PASSWORD };

function saslListener(name: string) {
  const security = 'org.apache.kafka.common.security';
  const scram = `${security}.scram.ScramLoginModule required;`;
  return {
    [`listener.name.${name}.plain.sasl.jaas.config`]: `${security}.plain.PlainLoginModule required user_${USER}="${PASSWORD}";`,
    [`listener.name.${name}.scram-sha-256.sasl.jaas.config`]: scram,
    [`listener.name.${name}.scram-sha-512.sasl.jaas.config`]: scram,
  };
}

describeOwnBroker('TLS and SASL', () => {
  let file: (name: string) => string;
  let broker: Broker;
  let database: TestDatabase;

  beforeAll(async () => {
    file = await generateCertificates();
    database = await createDatabase();
    broker = await startBroker({
      listeners: { TLS: 'SSL', MUTUAL: 'SSL', LOGIN: 'SASL_PLAINTEXT', BOTH: 'SASL_SSL' },
      scramUsers: { [USER]: PASSWORD },
      properties: {
        'ssl.keystore.type': 'PEM',
        'ssl.keystore.location': file('broker.pem'),
        'ssl.truststore.type': 'PEM',
        'ssl.truststore.location': file('ca.crt'),
        'listener.name.mutual.ssl.client.auth': 'required',
        'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512',
        ...saslListener('login'),
        ...saslListener('both'),
      },
    });
    stopLater(() => broker.stop());
  }, 240_000);
  stopAfterEachTest();

  const store = (kind: string, name: string, type: string) => ({
    SECURITY_PROTOCOL: 'SSL',
    [`SSL_${kind}_LOCATION`]: file(name),
    [`SSL_${kind}_PASSWORD`]: STORE_PASSWORD,
    [`SSL_${kind}_TYPE`]: type,
  });
  const trust = (name = 'trust.pem', type = 'PEM') => store('TRUSTSTORE', name, type);
  const keys = (name: string, type: string) => store('KEYSTORE', name, type);

  async function expectDelivery(listener: string, env: Record<string, string>) {
    const service = await startOnKafka({
      env: { KAFKA_BROKERS: broker.listeners[listener], ...env },
    });
    const { publish, texts } = await subscribedTenant(service);
    await publish('secured');
    expect(await texts(1)).toEqual(['secured']);
  }

  const start = (address: string, env: Record<string, string>) =>
    startOnKafka({ database, env: { KAFKA_BROKERS: address, ...env } });

  async function expectDown(address: string, env: Record<string, string>, cause: RegExp) {
    const service = await start(address, env);
    const down = { status: 503, text: expect.stringMatching(cause) };
    await eventually(async () => expect(await readiness(service)).toEqual(down));
  }

  it.each([
    ['JKS', 'trust.jks', 'client.jks', { SSL_KEY_PASSWORD: KEY_PASSWORD }],
    ['PKCS12', 'trust.p12', 'client.p12', {}],
    ['PKCS12', 'trust.p12', 'legacy.p12', {}],
    ['PEM', 'trust.pem', 'client.pem', { SSL_KEY_PASSWORD: KEY_PASSWORD }],
  ])('delivers with the %s stores %s and %s', (type, truststore, keystore, more) =>
    expectDelivery('MUTUAL', { ...trust(truststore, type), ...keys(keystore, type), ...more }),
  );

  it("takes Java's spellings, and a PKCS12 file under the default type as Java does", () =>
    expectDelivery('TLS', {
      'security.protocol': 'SSL',
      'ssl.truststore.location': file('trust.p12'),
      'ssl.truststore.password': STORE_PASSWORD,
    }));

  it.each(['plain', 'scram-sha-256'])('logs in with %s', (mechanism) =>
    expectDelivery('LOGIN', { ...LOGIN, KAFKA_SASL_MECHANISM: mechanism }),
  );

  it('logs in with scram-sha-512 over TLS', () =>
    expectDelivery('BOTH', {
      ...trust(),
      ...LOGIN,
      SECURITY_PROTOCOL: 'SASL_SSL',
      KAFKA_SASL_MECHANISM: 'SCRAM-SHA-512',
    }));

  it('says that a password is wrong', () => {
    const env = {
      ...LOGIN,
      KAFKA_SASL_MECHANISM: 'plain',
      KAFKA_SASL_PASSWORD: 'not-the-password',
    };
    return expectDown(broker.listeners.LOGIN, env, /authentication failed/i);
  });

  it('refuses a broker that the truststore does not vouch for', () =>
    expectDown(broker.listeners.TLS, trust('stranger.crt'), /unable to verify/));

  it('refuses a certificate for another host name', () =>
    expectDown(broker.listeners.TLS.replace('127.0.0.1', 'localhost'), trust(), /does not match/));

  it('is turned away without a client certificate', () =>
    expectDown(broker.listeners.MUTUAL, trust(), /certificate/));

  it.each([
    [() => trust('missing.jks', 'JKS'), /^SSL_TRUSTSTORE_LOCATION cannot be read: ENOENT/],
    [() => trust('client.key'), /^SSL_TRUSTSTORE_LOCATION .* holds no certificate$/],
    [() => ({ ...trust('trust.jks', 'JKS'), SSL_TRUSTSTORE_PASSWORD: 'x' }), /TRUSTSTORE_PASSWORD/],
    [() => ({ ...keys('client.p12', 'PKCS12'), SSL_KEYSTORE_PASSWORD: 'x' }), /KEYSTORE_PASSWORD/],
    [() => keys('client.jks', 'JKS'), /SSL_KEY_PASSWORD: Cannot recover key$/],
    [() => keys('trust.jks', 'JKS'), /^SSL_KEYSTORE_LOCATION .* holds no key/],
    [() => keys('trust.p12', 'PKCS12'), /^SSL_KEYSTORE_LOCATION .* holds no key/],
    [() => keys('client.crt', 'PEM'), /^SSL_KEYSTORE_LOCATION .* is not a PEM store/],
    [() => ({ SECURITY_PROTOCOL: 'SASL_SSL' }), /^KAFKA_SASL_MECHANISM must be set/],
    [() => ({ KAFKA_SASL_MECHANISM: 'plain', KAFKA_SASL_USERNAME: USER }), /^KAFKA_SASL_PASSWORD/],
  ])('does not start with bad settings %#, and names them', (env, message) =>
    expect(start(broker.listeners.TLS, env())).rejects.toThrow(message),
  );
});
