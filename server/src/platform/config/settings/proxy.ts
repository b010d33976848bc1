import * as types from '../setting-types';

const proxyUrl: types.SettingType<URL> = {
  expected: 'a URL such as http://user:password@proxy:3128, with any # / ? in the password encoded',
  parse(value) {
    const text = value.trim().replace(/^(?!\w+:\/\/)/, 'http://');
    return /^https?:\/\/[^/?#]+\/?$/i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  },
};

/** The way out to callbacks. */
export const PROXY_SETTINGS = {
  CALLBACK_PROXY: {
    type: proxyUrl,
    secret: true,
    meaning: 'The HTTP proxy for callbacks that are URLs',
  },
  // Other programs read this variable too, so nothing in it may stop the start.
  NO_PROXY: {
    type: types.text,
    aliases: ['no_proxy'],
    meaning: 'Hosts, domains and networks that are reached without CALLBACK_PROXY',
  },
} satisfies types.SettingGroup;
