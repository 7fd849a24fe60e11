// What the driver's and the library's cursors share of giving their results as JSON.
import type { Readable } from 'node:stream';
import { json, type JSONStreamOptions } from '../../bson/json-options';
import type { JSONDocuments } from '../../bson/json/documents';
import { RawDocument } from '../../bson/raw-document';
import { checkOptionNames } from '../../errors/option-names';

export type { JSONDocuments };

const OPTIONS = {
  toJSONBuffer: new Set(['format', 'bigints', 'timeoutMS', 'signal']),
  jsonStream: new Set(['format', 'bigints', 'lines']),
};

/** Checks the options. @internal */
export function startJSON(owner: keyof typeof OPTIONS, options: JSONStreamOptions | null | undefined): JSONDocuments {
  checkOptionNames(owner, options ?? undefined, OPTIONS[owner]);
  return new (json().JSONDocuments)(owner, options, false, RawDocument);
}

/** A stream that asks for a piece whenever its reader wants more. Destroying it closes the cursor. @internal */
export function streamJSON(
  documents: JSONDocuments,
  nextPiece: () => Promise<Buffer>,
  close: () => Promise<void>,
): Readable {
  const pushNext = async (): Promise<void> => {
    let piece: Buffer;
    do piece = await nextPiece();
    while (piece.length === 0 && !documents.hasEnded);
    if (piece.length > 0) stream.push(piece);
    if (documents.hasEnded) stream.push(null);
  };
  const stream = new (process.getBuiltinModule('node:stream').Readable)({
    read(): void {
      if (!documents.hasEnded) pushNext().catch((error: Error) => stream.destroy(error));
    },
    destroy(error, done): void {
      const closing = close();
      // A failure is reported at once, since the server may be the thing that is stuck.
      if (error) done(error);
      else void closing.then(() => done(null));
    },
  });
  return stream;
}
