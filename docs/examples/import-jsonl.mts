// Imports a file of Extended JSON in order, stops at the first fault, and says what was written.
import { createReadStream } from 'node:fs';
import { BulkWriteException, Manager, type WriteModel } from 'mongowire';
import { readDocuments } from './import/documents.mts';
import { parseDocument } from './import/parse.mts';
import { decodeText } from './import/text.mts';

const legacy = process.argv.includes('--legacy');
const [file, namespace, skipText = '0', ...extra] = process.argv.slice(2).filter((each) => each !== '--legacy');
if (!namespace || !/^\d+$/.test(skipText) || extra.length > 0) {
  console.error('Usage: import-jsonl.mts [--legacy] FILE DATABASE.COLLECTION [DOCUMENTS_TO_SKIP]');
  process.exit(2);
}
const skip = Number(skipText);

let written = 0;
/** The line of each document that was handed over and is not yet known to be written. It holds a few batches. */
const lines: number[] = [];
let interrupted = false;
process.once('SIGINT', () => (interrupted = true));

async function* inserts(): AsyncGenerator<WriteModel> {
  let seen = 0;
  for await (const source of readDocuments(decodeText(createReadStream(file)), legacy)) {
    if (interrupted) throw new Error('Interrupted.');
    if (++seen <= skip) continue;
    const document = parseDocument(source);
    lines.push(source.line);
    yield { insertOne: { document } };
  }
  if (seen < skip) throw new Error(`The file has only ${seen} documents, so ${skip} cannot be skipped.`);
}

/** The stream is ordered, so the documents that are written are always the first ones. */
function advance(inserted: number | null): void {
  lines.splice(0, inserted! - written);
  written = inserted!;
}

/** One line, even if a message quotes the file's own text. On a terminal it takes the place of the progress line. */
function say(text: string, end = '\n'): void {
  process.stderr.write(`${process.stderr.isTTY ? '\r\x1b[K' : ''}${text.replace(/\p{Cc}/gu, ' ')}${end}`);
}

function report(error: Error): void {
  const failure = error instanceof BulkWriteException ? error : undefined;
  if (failure) advance(failure.getWriteResult().getInsertedCount());
  const [refused] = failure?.getWriteResult().getWriteErrors() ?? [];
  const unconfirmed = failure?.getWriteResult().getWriteConcernError();
  const unknown = failure?.getUnknownIndexes().length ?? 0;
  const cause = failure ? (failure.cause as Error | undefined) : error;
  const done = skip + written;

  if (refused) say(`Line ${lines[0]}: the server refused document ${done + 1}: ${refused.message}`);
  else if (cause) say(cause.message);
  say(written > 0 ? `Written: documents ${skip + 1} to ${done}.` : 'Written: nothing.');
  if (unconfirmed) say(`The write concern was not met, so these may yet be rolled back: ${unconfirmed.message}`);
  if (unknown > 0) {
    say(`Perhaps written: documents ${done + 1} to ${done + unknown} (lines ${lines[0]} to ${lines[unknown - 1]}).`);
    say('Not written: any after those. Check the collection before you go on.');
  } else if (refused || cause) {
    say(
      `Not written: document ${done + 1} and any after it.${written > 0 ? ` To go on, give ${done} as the last argument.` : ''}`,
    );
  }
}

try {
  const manager = new Manager(process.env.MONGODB_URI);
  if (!manager.getWriteConcern().isAcknowledged()) throw new Error('Under w=0 nobody could say what was written.');
  const result = await manager.streamBulkWrite(namespace, inserts(), {
    onProgress(result) {
      advance(result.getInsertedCount());
      say(`${written} written...`, process.stderr.isTTY ? '' : '\n');
    },
  });
  const count = result.getInsertedCount();
  say(`Imported ${count} ${count === 1 ? 'document' : 'documents'} into ${namespace}.`);
} catch (error) {
  report(error as Error);
  process.exitCode = 1;
}
