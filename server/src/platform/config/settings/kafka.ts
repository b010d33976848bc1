import * as types from '../setting-types';

const storeType = types.oneOf('JKS', 'PKCS12', 'PEM');

/** A `*` beside `{tenant}` would let the tenant acme reach the topics of acme-eu. */
const topicPattern = types.matching(
  /^(?!.*(\*[^.]*\{|\}[^.]*\*))[\w.*-]*(\{tenant\}[\w.*-]*)?$/,
  'a topic name that may have * and one {tenant}, with a dot between those two',
);

/** The Kafka transport and the bridge. */
export const KAFKA_SETTINGS = {
  KAFKA_BROKERS: {
    type: types.listOf(types.hostAndPort),
    meaning: 'Brokers as host:port; turns Kafka mode on',
  },
  KAFKA_HOST: { type: types.hostAndPort, meaning: 'One broker; turns Kafka mode on' },
  KAFKA_PORT: {
    type: types.port,
    default: '9092',
    meaning: 'The port of a broker that names none',
  },
  KAFKA_FALLBACK: {
    type: types.flag,
    default: 'true',
    meaning: 'Write straight to PostgreSQL while Kafka is down',
  },
  ENV: {
    type: types.matching(/^[\w.-]{1,100}$/, 'up to 100 letters, digits, _, . and -'),
    default: 'folio',
    meaning: 'The first part of topic and consumer group names',
  },
  REPLICATION_FACTOR: {
    type: types.integer(1, 100),
    meaning: "Replicas of a new topic; without it, the cluster's default",
  },
  NUMBER_OF_PARTITIONS: {
    type: types.integer(1, 10_000),
    default: '1',
    meaning: 'Partitions of a new topic',
  },
  KAFKA_PRODUCER_TENANT_COLLECTION: {
    type: types.matching(/^[A-Z][A-Z0-9]{0,30}$/, 'a name that matches [A-Z][A-Z0-9]{0,30}'),
    meaning: 'One topic of this name for all tenants',
  },
  KAFKA_BRIDGE_TOPICS: {
    type: types.listOf(topicPattern),
    meaning: 'The topics that sources may read and subscriptions may write, with * and {tenant}',
  },
  KAFKA_SASL_MECHANISM: {
    type: types.oneOf('plain', 'scram-sha-256', 'scram-sha-512', 'oauthbearer'),
    meaning: 'How to log in to Kafka',
  },
  KAFKA_SASL_USERNAME: { type: types.text, meaning: 'The Kafka user, or the OAuth client id' },
  KAFKA_SASL_PASSWORD: { type: types.text, secret: true, meaning: "That user's password" },
  KAFKA_OAUTH_TOKEN_URL: {
    type: types.matching(/^https?:\/\/[^\s/?#@]+(\/[^\s#]*)?$/i, 'an http or https URL'),
    meaning: 'Where oauthbearer gets its tokens',
  },
  KAFKA_OAUTH_SCOPE: { type: types.text, meaning: 'The scope to ask for there' },
  KAFKA_OAUTH_EXTENSIONS: {
    type: types.listOf(types.matching(/^[A-Za-z]+=[!-~]+$/, 'name=value')),
    meaning: 'SASL extensions to send with the token, as name=value',
  },
  SECURITY_PROTOCOL: {
    type: types.oneOf('PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL'),
    default: 'PLAINTEXT',
    aliases: ['security.protocol'],
    meaning: 'How to connect to Kafka',
  },
  SSL_TRUSTSTORE_LOCATION: {
    type: types.text,
    aliases: ['ssl.truststore.location'],
    meaning: 'The file with the certificates that Kafka is checked against',
  },
  SSL_TRUSTSTORE_PASSWORD: {
    type: types.text,
    secret: true,
    aliases: ['ssl.truststore.password'],
    meaning: "That file's password",
  },
  SSL_TRUSTSTORE_TYPE: {
    type: storeType,
    default: 'JKS',
    aliases: ['ssl.truststore.type'],
    meaning: "That file's format",
  },
  SSL_KEYSTORE_LOCATION: {
    type: types.text,
    aliases: ['ssl.keystore.location'],
    meaning: 'The file with the client certificate and key for Kafka',
  },
  SSL_KEYSTORE_PASSWORD: {
    type: types.text,
    secret: true,
    aliases: ['ssl.keystore.password'],
    meaning: "That file's password",
  },
  SSL_KEYSTORE_TYPE: {
    type: storeType,
    default: 'JKS',
    aliases: ['ssl.keystore.type'],
    meaning: "That file's format",
  },
  SSL_KEY_PASSWORD: {
    type: types.text,
    secret: true,
    aliases: ['ssl.key.password'],
    meaning: "The key's password, if it has its own",
  },
} satisfies types.SettingGroup;
