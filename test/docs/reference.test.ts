import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { startSource } from '../cli/run';
import { PROJECT_ROOT } from '../support';
import { readProjectFile } from './page';

test('the pages of settings, commands and metrics say what the code declares', async () => {
  const { code, stderr } = await startSource('scripts/write-reference.ts', ['--check']).exited;
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
});

test('the manual explains every risk that the service reports', () => {
  const codes = readdirSync(join(PROJECT_ROOT, 'server/src'), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.ts'))
    .flatMap(
      (file) => readProjectFile(`server/src/${file}`).match(/(?<=code: ')[a-z]+_[a-z_]+/g) ?? [],
    );
  expect(codes).toContain('kafka_topic_stalled');
  const page = readProjectFile('docs/reference/monitoring.md');
  expect(codes.filter((code) => !page.includes(`\`${code}\``))).toEqual([]);
});
