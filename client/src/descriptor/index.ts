import { statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DescriptorError, isRecord } from '../errors';
import { findModuleRoot } from '../module-root';
import type {
  EventDescriptor,
  JsonSchema,
  MessagingDescriptor,
  SubscriptionDefinition,
} from '../types';
import { checkDescriptor } from './check';
import { readJsonFile, type JsonFile } from './json-file';
import { BrokenRule } from './rules';

/** The descriptor itself, its file, or the folder that holds MessagingDescriptor.json. */
export type DescriptorSource = MessagingDescriptor | string | URL;

/** A descriptor that has been checked, with its schema files read. */
export interface LoadedDescriptor {
  publications: (EventDescriptor & { schema?: JsonSchema })[];
  subscriptions: SubscriptionDefinition[];
}

/** Reads and checks a descriptor. Throws a DescriptorError that says where the fault is. */
export function readDescriptor(source?: DescriptorSource): LoadedDescriptor {
  if (typeof source === 'object' && !(source instanceof URL)) {
    return load({ value: source, placeOf: () => ({}) }, process.cwd());
  }
  const file = locateDescriptor(source);
  return load(readJsonFile(file), dirname(file));
}

/** The file that is meant: by `source`, else by the environment, else the one in the module's root. */
export function locateDescriptor(source?: string | URL, findRoot = findModuleRoot): string {
  const given = source instanceof URL ? fileURLToPath(source) : source;
  const { messaging_config_path: lower, MESSAGING_CONFIG_PATH: upper } = process.env;
  const path = resolve([given, lower, upper].find(Boolean) ?? findRoot()?.folder ?? '.');
  const isFolder = statSync(path, { throwIfNoEntry: false })?.isDirectory();
  return isFolder ? join(path, 'MessagingDescriptor.json') : path;
}

export function readSchema(file: string): JsonSchema {
  const json = readJsonFile(file);
  if (isRecord(json.value)) return json.value;
  throw new DescriptorError('a JSON Schema must be an object', json.placeOf([]));
}

function load(json: JsonFile, folder: string): LoadedDescriptor {
  try {
    const { publications, subscriptions } = checkDescriptor(json.value);
    return {
      publications: publications.map(({ schema, ...descriptor }) => {
        if (schema === undefined) return descriptor;
        const loaded = typeof schema === 'string' ? readSchema(resolve(folder, schema)) : schema;
        return { ...descriptor, schema: loaded };
      }),
      subscriptions,
    };
  } catch (error) {
    if (error instanceof BrokenRule)
      throw new DescriptorError(error.message, json.placeOf(error.path));
    throw error;
  }
}
