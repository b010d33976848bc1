import { homedir } from 'node:os';
import { join } from 'node:path';

/** Holds what is slow to fetch or build, for all of this user's checkouts. */
export const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'postrider');
