import * as types from '../setting-types';

const postgresUrl: types.SettingType<string> = {
  expected: 'a URL such as postgres://user:password@host/db',
  parse: (value) => /^postgres(ql)?:\/\/.*/s.exec(value.trim())?.[0],
};

/** PostgreSQL, embedded or external. */
export const DATABASE_SETTINGS = {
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
    type: postgresUrl,
    secret: true,
    meaning: 'The database; takes the place of DB_HOST to DB_DATABASE',
  },
  DB_HOST: { type: types.text, meaning: 'The database host, or several with commas' },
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
} satisfies types.SettingGroup;
