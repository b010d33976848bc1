import * as types from '../setting-types';

/** FOLIO's gateway and the system user. */
export const OKAPI_SETTINGS = {
  OKAPI_URL: { type: types.httpUrl, meaning: 'Where callbacks that are paths are sent' },
  SYSTEM_USER_CREATE: {
    type: types.flag,
    default: 'true',
    meaning: 'Whether to set up the system user and send its token. Set it to false under Eureka',
  },
  SYSTEM_USER_NAME: { type: types.text, meaning: 'The user that delivers through Okapi' },
  SYSTEM_USER_PASSWORD: { type: types.text, secret: true, meaning: "That user's password" },
  SYSTEM_USER_PERMISSIONS: {
    type: types.listOf(types.text),
    meaning: 'Permissions for that user beyond the built-in ones',
  },
} satisfies types.SettingGroup;
