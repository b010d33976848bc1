import type { SettingType } from '../setting-types';
import { ACCESS_SETTINGS } from './access';
import { DATABASE_SETTINGS } from './database';
import { DELIVERY_SETTINGS } from './delivery';
import { KAFKA_SETTINGS } from './kafka';
import { OKAPI_SETTINGS } from './okapi';
import { PROXY_SETTINGS } from './proxy';
import { SERVER_SETTINGS } from './server';

/** Every setting, under the name of its environment variable. */
export const SETTINGS = {
  ...SERVER_SETTINGS,
  ...DATABASE_SETTINGS,
  ...KAFKA_SETTINGS,
  ...DELIVERY_SETTINGS,
  ...PROXY_SETTINGS,
  ...ACCESS_SETTINGS,
  ...OKAPI_SETTINGS,
};

type Table = typeof SETTINGS;
type ValueOf<S> = S extends { type: SettingType<infer T> } ? T : never;

/** The parsed value of each setting. */
export type SettingValues = {
  readonly [Name in keyof Table]: Table[Name] extends { default: string }
    ? ValueOf<Table[Name]>
    : ValueOf<Table[Name]> | undefined;
};
