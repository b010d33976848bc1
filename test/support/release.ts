import { join } from 'node:path';
import { spawnPostrider, type PostriderOptions, type PostriderProcess } from './postrider';
import { canBuildRelease, RELEASED_MAIN, releaseFolder } from './release-build';

/** Skipped where the repository's history does not reach back to the release. */
export function describeRelease(name: string, suite: () => void): void {
  (canBuildRelease() ? describe : describe.skip)(name, () => {
    beforeAll(() => releaseFolder(), 300_000);
    suite();
  });
}

/** An instance of the last release, in a process of its own. Call it within `describeRelease`. */
export async function spawnRelease(options: PostriderOptions = {}): Promise<PostriderProcess> {
  return spawnPostrider({ ...options, program: join(await releaseFolder(), RELEASED_MAIN) });
}
