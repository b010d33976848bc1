// Bundles the console, the portal and the API reference into dist/console, which the service serves.
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));

await build({
  absWorkingDir: join(root, 'server', 'console'),
  entryPoints: [
    'console.tsx',
    'portal.tsx',
    'docs.tsx',
    'style.css',
    'console.html',
    'portal.html',
    'docs.html',
    'icon.svg',
  ],
  outdir: join(root, 'dist', 'console'),
  loader: { '.html': 'copy', '.svg': 'copy' },
  bundle: true,
  minify: true,
  target: ['chrome120', 'firefox120', 'safari17'],
  logLevel: 'warning',
});
