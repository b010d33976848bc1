import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { PROJECT_ROOT } from '../support';
import { CODE_BLOCK, readProjectFile } from './page';

const NOT_OURS = /^(node_modules|dist|\.git|\.cache|\.postrider|package-lock\.json)$/;

function filesIn(folder: string): string[] {
  return readdirSync(join(PROJECT_ROOT, folder), { withFileTypes: true })
    .filter(({ name }) => !NOT_OURS.test(name))
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      return entry.isDirectory() ? filesIn(path) : entry.isFile() ? [path] : [];
    });
}

const files = filesIn('.').filter((file) => !file.endsWith('.png'));
const pages = files.filter((file) => file.endsWith('.md'));
const proseOf = (page: string) => readProjectFile(page).replace(CODE_BLOCK, '');

/** As GitHub makes them from the headings. */
function anchorsOf(page: string): string[] {
  return [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function resolves(target: string): boolean {
  const [path, anchor] = target.split('#');
  return existsSync(join(PROJECT_ROOT, path)) && (!anchor || anchorsOf(path).includes(anchor));
}

function linksOf(page: string): string[] {
  return [...proseOf(page).matchAll(/\]\((?!https?:)([^)]+)\)/g)].map(([, link]) =>
    link.startsWith('#') ? page + link : join(dirname(page), link),
  );
}

/** Each target that does not exist, with the file that names it. */
const broken = (sources: string[], targetsOf: (file: string) => string[]) =>
  sources.flatMap((file) =>
    targetsOf(file)
      .filter((target) => !resolves(target))
      .map((target) => `${file}: ${target}`),
  );

test('every link of a page leads to a file, and to a heading in it', () => {
  expect(pages.flatMap(linksOf)).toContain('docs/reference/delivery.md#order');
  expect(broken(pages, linksOf)).toEqual([]);
});

test('every page that a comment, a message or the chart names exists', () => {
  const named = /(?<![\w/])(docs\/[\w/-]+|[\w/-]+\/README|CONTRIBUTING)\.md(#[\w-]+)?/g;
  expect(broken(files, (file) => readProjectFile(file).match(named) ?? [])).toEqual([]);
});

test('every source file that the architecture names exists', () => {
  const sourcesOf = (page: string) =>
    [...proseOf(page).matchAll(/`([\w/-]+\.ts)`/g)].map(([, path]) => `server/src/${path}`);
  expect(broken(['docs/architecture.md'], sourcesOf)).toEqual([]);
});

test('the README leads to every page of the manual', () => {
  const linked = linksOf('README.md').map((link) => link.split('#')[0]);
  expect(pages.filter((page) => page.startsWith('docs/') && !linked.includes(page))).toEqual([]);
});
