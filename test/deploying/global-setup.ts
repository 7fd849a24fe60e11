import { join } from 'node:path';
import packDropIn from '../drop-in/global-setup';
import { run } from '../support/programs';

/** Packs both packages once for all the files. */
export default async function globalSetup(): Promise<void> {
  await packDropIn();
  await run(join(process.env.DROP_IN_SCRATCH!, 'source'), ['npm', 'pack']);
}
