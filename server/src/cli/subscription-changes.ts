import type { SubscriptionChanges } from '../../../client/src';
import { StartError } from '../platform/errors';
import { parseJson } from './json';

/** Reads `name=value` words. Names and values are left for the service to judge. */
export function parseChanges(assignments: string[]): SubscriptionChanges {
  const entries = assignments.map((assignment, index): [string, unknown] => {
    const [, name, value] = /^([\w-]+)=(.*)$/s.exec(assignment) ?? [];
    // The word itself may hold a header's secret value.
    if (!name || value === undefined)
      throw new StartError(`Option ${index + 1} must read name=value`);
    const option = name.replace(/-([a-z])/g, (_, letter: string) => letter.toUpperCase());
    return [option, valueOf(option, value)];
  });
  return Object.fromEntries(entries);
}

function valueOf(option: string, text: string): unknown {
  const value = parseJson(text);
  if (option === 'description' && value !== null) return text;
  if (value !== undefined) return value;
  return ['retrySchedule', 'eventTypes'].includes(option) ? text.split(',').filter(Boolean) : text;
}
