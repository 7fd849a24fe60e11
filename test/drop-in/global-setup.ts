import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { copySource } from '../package/packing';
import findServer from '../support/global-setup';
import { ROOT, run } from '../support/programs';

/** Packs the drop-in once for all the files, in a copy of the tree that has never been built. */
export default async function globalSetup(): Promise<void> {
  await findServer();
  const scratch = (process.env.DROP_IN_SCRATCH = mkdtempSync(join(tmpdir(), 'mongowire-drop-in-')));
  try {
    const source = copySource(scratch);
    symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'), 'junction');
    await run(source, ['npm', 'run', 'pack:compat']);
  } catch (error) {
    rmSync(scratch, { recursive: true, force: true });
    throw error;
  }
}
