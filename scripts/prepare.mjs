// npm runs this after an install, for a git dependency, before a pack, and on `npx postrider` in a clone.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { build, isBuilt } from './compile.mjs';
import { ROOT } from './run.mjs';

// An install with --omit=dev has nothing to build with, and must succeed all the same.
if (existsSync(join(ROOT, 'node_modules/typescript')) && !isBuilt()) build();
