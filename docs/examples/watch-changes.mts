// Prints a collection's changes as JSON Lines, and after a restart goes on from where it stopped.
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { EJSON } from 'mongowire';
import { Client } from 'mongowire/library';

const [database, collection, tokenFile] = process.argv.slice(2);
if (!tokenFile) {
  console.error('Usage: watch-changes.mts DATABASE COLLECTION TOKEN_FILE');
  process.exit(2);
}

/** Your work goes here. After a crash it may get the last change again, so it must be safe to repeat. */
function handle(change: object): Promise<void> {
  const line = `${EJSON.stringify(change, { relaxed: false })}\n`;
  return new Promise((resolve, reject) => process.stdout.write(line, (error) => (error ? reject(error) : resolve())));
}

let saved = existsSync(tokenFile) ? readFileSync(tokenFile, 'utf8') : 'null';

/** By renaming, so that a crash never leaves half a token. */
function save(token: unknown): void {
  const text = EJSON.stringify(token);
  if (text === saved) return;
  writeFileSync(`${tokenFile}.new`, text, { flush: true });
  renameSync(`${tokenFile}.new`, tokenFile);
  saved = text;
}

let stopping = false;
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => (stopping = true));

const client = new Client(process.env.MONGODB_URI, { typeMap: { numbers: 'exact' } });
try {
  // The stream resumes by itself after a network error or an election. The token is for when this process ends.
  const changes = await client
    .db(database)
    .collection(collection)
    .watch([], { startAfter: EJSON.parse(saved) });
  save(changes.resumeToken);
  console.error(`Watching ${database}.${collection}.`);
  while (!stopping && !changes.closed) {
    const change = await changes.tryNext();
    if (change) await handle(change);
    save(changes.resumeToken); // Only after the work; and with no change too, so that the token stays inside the oplog.
  }
} catch (error) {
  console.error(`Stopped at the position in ${tokenFile}: ${(error as Error).message}`);
  process.exitCode = 1;
} finally {
  await client.close();
}
