// Where fetched servers are kept between runs.
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';

/**
 * The path of a file or folder in the cache. If it is not there, `make` makes it in a scratch folder and gives its path.
 * That is then renamed into place, so no other process sees half of it.
 */
export async function cached(name: string, make: (scratch: string) => Promise<string>): Promise<string> {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'mongowire');
  const path = join(cache, name);
  if (existsSync(path)) return path;

  console.error(`Fetching ${name}, once, into ${cache}`);
  await mkdir(cache, { recursive: true });
  const scratch = await mkdtemp(join(cache, 'download-'));
  try {
    await rename(await make(scratch), path).catch((error) => {
      // Unless another process was quicker.
      if (!existsSync(path)) throw error;
    });
    return path;
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}
