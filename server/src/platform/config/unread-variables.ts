import type { Setting } from './setting-types';
import { SETTINGS, type SettingValues } from './settings';

const USUAL_PROXY_VARIABLES = ['HTTPS_PROXY', 'HTTP_PROXY', 'ALL_PROXY'].flatMap((name) => [
  name,
  name.toLowerCase(),
]);

/** A warning for each variable that looks as if it would take effect, and does not. */
export function unreadVariables(isSet: (name: string) => boolean, values: SettingValues): string[] {
  const warnings = Object.entries<Setting<unknown>>(SETTINGS)
    // A name as short as ENV_FILE is probably meant for another program.
    .filter(([name, { secret }]) => !secret && name.includes('_') && isSet(`${name}_FILE`))
    .map(([name]) => `${name}_FILE is not read, because only secrets come from files. Set ${name}`);
  const proxy = USUAL_PROXY_VARIABLES.find(isSet);
  if (proxy && !values.CALLBACK_PROXY) {
    warnings.push(`${proxy} is not read. To send callbacks through a proxy, set CALLBACK_PROXY`);
  }
  return warnings;
}
