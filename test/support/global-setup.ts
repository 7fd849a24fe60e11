import { findMongod } from './mongod-binary';
import { missingSpecsMessage } from './specs';

/** Runs once before Jest starts its workers, which inherit the environment. */
export default async function globalSetup(): Promise<void> {
  process.env.MONGOMS_SYSTEM_BINARY = await findMongod();
  if (missingSpecsMessage) console.error(`\n${missingSpecsMessage}`);
}
