import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT_ROOT } from '../support';

export const CODE_BLOCK = /^ *```(\w*)\n(.*?)^ *```$/gms;

export const readProjectFile = (path: string) => readFileSync(join(PROJECT_ROOT, path), 'utf8');

/** The code blocks of a page, or of the section under one of its headings. */
export function blocksOf(page: string, heading?: string) {
  const whole = readProjectFile(page);
  const text = heading
    ? whole.split(/^##+ /m).find((section) => section.startsWith(`${heading}\n`))
    : whole;
  if (text === undefined) throw new Error(`${page} has no heading "${heading}"`);
  return [...text.matchAll(CODE_BLOCK)].map(([, language, code]) => ({ language, code }));
}
