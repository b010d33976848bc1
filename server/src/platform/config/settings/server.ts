import * as types from '../setting-types';

const host = types.matching(/^[\w.:-]+$/, 'a host name or an IP address');
const origin = types.matching(
  /^https?:\/\/(\*\.)?[a-z\d-]+(\.[a-z\d-]+)*(:(\d{1,5}|\*))?\/?$/i,
  'an origin such as https://app.example.com or https://*.example.com',
);

/** The process itself. */
export const SERVER_SETTINGS = {
  PORT: {
    type: types.port,
    default: '8081',
    meaning: 'The port to listen on. With 0, a free one is picked',
  },
  HOST: {
    type: host,
    meaning: 'The address to listen on. The default is 127.0.0.1, or 0.0.0.0 when OKAPI_URL is set',
  },
  OPERATOR_PORT: {
    type: types.port,
    meaning: 'A second port, with the console, the metrics and the API under AUTH=keys',
  },
  OPERATOR_HOST: { type: host, default: '127.0.0.1', meaning: 'The address of that port' },
  PUBLIC_URL: {
    type: types.httpUrl,
    meaning:
      "The base of portal links, where customers reach the service. The default is the request's Host",
  },
  PORTAL_NAME: {
    type: types.matching(/^.{1,80}$/u, 'one line of up to 80 characters'),
    meaning: "Your product's name, at the top of the portal",
  },
  PORTAL_COLOR: {
    type: types.matching(/^#?([\da-f]{3}){1,2}$/i, 'a colour such as "#0a7d5a"'),
    meaning: "The colour of the portal's buttons and links",
  },
  PORTAL_FRAME_ANCESTORS: {
    type: types.listOf(origin),
    meaning: 'The origins whose pages may embed the portal',
  },
  LOG_LEVEL: {
    type: types.oneOf('error', 'warn', 'info', 'debug'),
    default: 'info',
    meaning: 'The least level that is logged',
  },
  LOG_FORMAT: {
    type: types.oneOf('pretty', 'json'),
    meaning: 'The form of log lines, by default pretty on a terminal and json elsewhere',
  },
  MAX_REQUEST_SIZE: {
    type: types.integer(1024, 16 * 1024 * 1024),
    default: '1048576',
    meaning: 'The largest event, in bytes after decompression',
  },
} satisfies types.SettingGroup;
