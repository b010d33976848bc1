import * as types from './setting-types';

export interface Setting<T> {
  type: types.SettingType<T>;
  meaning: string;
  /** In the spelling that a user would type. */
  default?: string;
  /** Other names that deployments use. */
  aliases?: string[];
  /** Taken exactly as given, and never repeated in a message. */
  secret?: boolean;
}

const storeType = types.oneOf('JKS', 'PKCS12', 'PEM');
const longSecret = types.matching(/^.{32,}$/s, '32 characters or more');

/** Every setting, under the name of its environment variable. */
export const SETTINGS = {
  PORT: { type: types.port, default: '8081', meaning: 'The port to listen on; 0 picks a free one' },
  HOST: {
    type: types.matching(/^[\w.:-]+$/, 'a host name or an IP address'),
    meaning: 'The address to listen on: 127.0.0.1, or 0.0.0.0 when OKAPI_URL is set',
  },
  LOG_LEVEL: {
    type: types.oneOf('error', 'warn', 'info', 'debug'),
    default: 'info',
    meaning: 'The least level that is logged',
  },
  LOG_FORMAT: {
    type: types.oneOf('pretty', 'json'),
    meaning: 'pretty on a terminal, else json',
  },
  MAX_REQUEST_SIZE: {
    type: types.integer(1024, 16 * 1024 * 1024),
    default: '1048576',
    meaning: 'The largest event, in bytes after decompression',
  },

  DATA_DIR: {
    type: types.text,
    default: '.postrider',
    meaning: 'The folder of the embedded PostgreSQL, which runs when no database is named',
  },
  POSTGRES_BIN_DIR: {
    type: types.text,
    meaning: "The embedded PostgreSQL's programs; takes the place of the npm package",
  },
  DATABASE_URL: {
    type: types.matching(/^postgres(ql)?:\/\//, 'a URL such as postgres://user:password@host/db'),
    secret: true,
    meaning: 'The database; takes the place of DB_HOST to DB_DATABASE',
  },
  DB_HOST: { type: types.text, meaning: 'The database host' },
  DB_PORT: { type: types.port, default: '5432', meaning: 'The database port' },
  DB_USERNAME: { type: types.text, default: 'postgres', meaning: 'The database user' },
  DB_PASSWORD: { type: types.text, secret: true, meaning: "That user's password" },
  DB_DATABASE: { type: types.text, default: 'postgres', meaning: 'The database name' },
  DB_MAXPOOLSIZE: {
    type: types.integer(2, 1000),
    default: '10',
    meaning: 'Connections of one instance, the one that listens included',
  },
  DB_QUERYTIMEOUT: {
    type: types.integer(0, 2 ** 30),
    default: '60000',
    meaning: 'The longest query in milliseconds; 0 for no limit',
  },
  DB_SERVER_PEM: {
    type: types.matching(/-----BEGIN CERTIFICATE-----/, 'the text of a PEM certificate'),
    secret: true,
    meaning: 'The certificate to trust; turns on verified TLS',
  },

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
    default: '1',
    meaning: 'Replicas of a new topic',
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
  KAFKA_SASL_MECHANISM: {
    type: types.oneOf('plain', 'scram-sha-256', 'scram-sha-512'),
    meaning: 'How to log in to Kafka',
  },
  KAFKA_SASL_USERNAME: { type: types.text, meaning: 'The Kafka user' },
  KAFKA_SASL_PASSWORD: { type: types.text, secret: true, meaning: "That user's password" },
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

  DELIVERY_RETRY_SCHEDULE: {
    type: types.listOf(types.duration),
    default: '5s,30s,2m,10m,1h',
    meaning: 'The wait before each retry; up to 20% is added at random',
  },
  PUBSUB_DELIVERY_RETRY_NUMBER: {
    type: types.integer(0, 1000),
    aliases: ['pubsub.delivery.retry.number'],
    meaning: 'Cuts the schedule to this many retries, or repeats its last wait',
  },
  DELIVERY_TIMEOUT: {
    type: types.timeLimit,
    default: '15s',
    meaning: 'The longest exchange with a callback',
  },
  DELIVERY_CONCURRENCY: {
    type: types.integer(1, 1000),
    default: '32',
    meaning: 'Open requests for one subscription on one instance',
  },
  PAYLOAD_RETENTION: {
    type: types.retention,
    default: '7d',
    meaning: 'How long payloads are kept',
  },
  HISTORY_RETENTION: {
    type: types.retention,
    default: '90d',
    meaning: 'How long events and their attempts are kept',
  },

  AUTH: {
    type: types.oneOf('none', 'keys', 'gateway'),
    meaning: 'Who gets in: gateway with OKAPI_URL, else none on a loopback HOST, else keys',
  },
  ADMIN_API_KEY: { type: longSecret, secret: true, meaning: 'The key that may do everything' },
  ENCRYPTION_KEY: {
    type: types.text,
    secret: true,
    meaning: 'Encrypts signing secrets, header values and callback addresses at rest',
  },
  CALLBACK_ALLOWED_NETWORKS: {
    type: types.listOf(types.network),
    meaning: 'Private networks that absolute callbacks may reach',
  },

  OKAPI_URL: { type: types.httpUrl, meaning: 'Where callbacks that are paths are sent' },
  SYSTEM_USER_CREATE: {
    type: types.flag,
    default: 'true',
    meaning: 'false under Eureka: no system user, and no token on deliveries',
  },
  SYSTEM_USER_NAME: { type: types.text, meaning: 'The user that delivers through Okapi' },
  SYSTEM_USER_PASSWORD: { type: types.text, secret: true, meaning: "That user's password" },
  SYSTEM_USER_PERMISSIONS: {
    type: types.listOf(types.text),
    meaning: 'Permissions for that user beyond the built-in ones',
  },
} satisfies Record<string, Setting<unknown>>;

type Table = typeof SETTINGS;
type ValueOf<S> = S extends { type: types.SettingType<infer T> } ? T : never;

/** The parsed value of each setting. */
export type SettingValues = {
  readonly [Name in keyof Table]: Table[Name] extends { default: string }
    ? ValueOf<Table[Name]>
    : ValueOf<Table[Name]> | undefined;
};
