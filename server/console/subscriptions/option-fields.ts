import type { SubscriptionPatch, SubscriptionView } from '../../src/registry/schemas';
import { readJson, type FormValues } from '../lib/forms';

/** One option as a line of text. The service checks the values, and its message is shown. */
interface OptionField {
  name: keyof SubscriptionPatch;
  label: string;
  hint?: string;
  wide?: boolean;
  choices?: string[];
  show: (subscription: SubscriptionView) => string | undefined;
  /** Without it, the text is the value. */
  read?: (text: string) => unknown;
}

const HIDDEN = '***';

export const OPTION_FIELDS: OptionField[] = [
  {
    name: 'callbackAddress',
    label: 'Callback address',
    wide: true,
    show: ({ callbackAddress }) => callbackAddress,
  },
  { name: 'mode', label: 'Mode', choices: ['push', 'pull', 'kafka'], show: ({ mode }) => mode },
  { name: 'topic', label: 'Topic', hint: 'Only for the mode kafka', show: ({ topic }) => topic },
  {
    name: 'ordered',
    label: 'Ordered',
    choices: ['no', 'yes'],
    show: ({ ordered }) => (ordered ? 'yes' : 'no'),
    read: (text) => text === 'yes',
  },
  {
    name: 'latestOnly',
    label: 'Latest only',
    hint: 'A waiting event is dropped for a newer one of its type and ordering key',
    choices: ['no', 'yes'],
    show: ({ latestOnly }) => (latestOnly ? 'yes' : 'no'),
    read: (text) => text === 'yes',
  },
  {
    name: 'format',
    label: 'Format',
    choices: ['plain', 'cloudevents'],
    show: ({ format }) => format ?? 'plain',
  },
  {
    name: 'retrySchedule',
    label: 'Retry schedule',
    hint: 'The wait before each retry, or "none"',
    show: ({ retrySchedule }) => retrySchedule.join(', ') || 'none',
    read: (text) => (text === 'none' ? [] : text.split(/[\s,]+(?=\d)/)),
  },
  { name: 'timeout', label: 'Timeout', hint: 'Such as 15s', show: ({ timeout }) => timeout },
  {
    name: 'concurrency',
    label: 'Concurrency',
    hint: 'Open requests, for each instance',
    show: ({ concurrency }) => String(concurrency),
    read: readNumber,
  },
  {
    name: 'rateLimit',
    label: 'Rate limit',
    hint: 'Requests a second, for each instance',
    show: ({ rateLimit }) => rateLimit?.toString(),
    read: readNumber,
  },
  {
    name: 'batch',
    label: 'Batch',
    hint: 'Such as {"max":100,"wait":"1s"}',
    show: ({ batch }) => batch && JSON.stringify(batch),
    read: (text) => readJson('The batch', text),
  },
  {
    name: 'disableAfter',
    label: 'Disable after',
    hint: 'The time without a success, such as 5d',
    show: ({ disableAfter }) => disableAfter,
  },
  {
    name: 'filter',
    label: 'Filter',
    hint: 'Such as {"country":["BR","US"],"total":[{"gte":100}]}',
    wide: true,
    show: ({ filter }) => filter && JSON.stringify(filter),
    read: (text) => readJson('The filter', text),
  },
  {
    name: 'headers',
    label: 'Headers',
    hint: 'Such as {"X-Team":"billing"}. Values are never shown again.',
    wide: true,
    show: ({ headers }) => headers && JSON.stringify(headers),
    read: (text) => readJson('The headers field', text),
  },
];

/** Only what was edited, so that an untouched option keeps following the service's default. */
export function patchOf(subscription: SubscriptionView, value: FormValues): object {
  const patch: Record<string, unknown> = {};
  for (const { name, label, show, read } of OPTION_FIELDS) {
    const text = value(name).trim();
    const before = show(subscription) ?? '';
    if (text === before) continue;
    if (before.includes(HIDDEN) && text.includes(HIDDEN)) {
      throw new Error(`${label}: ${HIDDEN} stands for a hidden value. Type the real one again.`);
    }
    patch[name] = text === '' ? null : (read?.(text) ?? text);
  }
  return patch;
}

// NaN would be sent as null, which resets the option.
function readNumber(text: string): number | string {
  return Number.isFinite(Number(text)) ? Number(text) : text;
}
