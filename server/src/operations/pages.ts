import { readFile } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { Reply } from '../http/route';
import { errorCode, Refusal } from '../platform/errors';
import { PACKAGE_ROOT } from '../platform/package-info';

/** What the pages load. No other name reaches the file system. */
export const ASSETS = ['console.js', 'docs.js', 'style.css', 'icon.svg'] as const;
type PageFile = (typeof ASSETS)[number] | 'console.html' | 'docs.html';

const MEDIA_TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
};

// The pages show text that publishers and subscribers wrote, and hold a key: nothing inline runs,
// and nothing leaves the origin.
const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ');

/** One of the files that scripts/build-console.mjs writes. */
export async function pageFile(name: PageFile): Promise<Reply> {
  const headers = {
    'Content-Type': `${MEDIA_TYPES[extname(name)] ?? 'text/plain'}; charset=utf-8`,
    'Content-Security-Policy': CONTENT_SECURITY_POLICY,
    'Referrer-Policy': 'same-origin',
    'Cache-Control': 'no-cache',
  };
  try {
    return new Reply(200, headers, await readFile(join(PACKAGE_ROOT, 'dist', 'console', name)));
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw error;
    throw new Refusal(404, 'The console has not been built. Run `npm run build`.');
  }
}
