// Documents one after another, as in the `.bson` files of mongodump.
import { types } from 'node:util';
import { InvalidArgumentException, UnexpectedValueException } from '../errors/exceptions';
import { kindOf } from '../errors/option-names';
import { reworded } from '../errors/own-copy';
import { Decoder } from './decoding/decoder';
import { encodeAs } from './encode';
import { compileEncoding, type EncodingOptions } from './encoding/encoding-options';
import { EMPTY_DOCUMENT_SIZE, MAX_DOCUMENT_SIZE, readInt32 } from './format';
import { RawDocument } from './raw-document';
import { compileTypeMap, type TypeMap } from './type-map';
import type { Document } from './values';

const OTHER_FORMATS = new Map([
  ['1f8b08', ' It looks like gzip: pass it through zlib.createGunzip() first.'],
  ['6de299', ' It looks like an archive of mongodump, and not a .bson file.'],
]);

/** `pipeline` calls a transform with `{ signal }` as its second argument. */
function ownOptions<T extends object>(given: T | null | undefined): T | undefined {
  return given == null || ('signal' in given && Object.keys(given).length === 1) ? undefined : given;
}

/**
 * The documents in a stream of bytes, such as a `.bson` file, of which it holds one at a time. Every one is checked, also if it
 * is kept as BSON. A damaged or incomplete one throws UnexpectedValueException with its offset, after all those before it.
 */
export async function* decodeStream<T = Document>(
  source: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  typeMap?: TypeMap | null,
): AsyncGenerator<T, void, undefined> {
  const plan = compileTypeMap(ownOptions(typeMap) ?? {});
  const isKept = plan.root === 'bson' || plan.root === 'bytes';
  const checking = compileTypeMap({
    root: 'object',
    document: 'object',
    binary: 'view',
    utf8: plan.lossy ? 'lossy' : 'strict',
  });
  // What has come of the next document, how much of it is needed before it is worth a look, and where it is in the stream.
  let pieces: Uint8Array[] = [];
  let [held, needed, offset, index] = [0, 4, 0, 0];
  const damaged = (problem: string): UnexpectedValueException =>
    new UnexpectedValueException(`Document ${index}, at byte ${offset}: ${problem}`, { reason: 'cannotDecode' });
  for await (const chunk of types.isUint8Array(source) ? [source] : source) {
    if (!types.isUint8Array(chunk))
      throw new InvalidArgumentException(`decodeStream reads bytes, and was given ${kindOf(chunk)}.`);
    held += chunk.length;
    // A source may reuse its buffer.
    pieces.push(held < needed ? Buffer.from(chunk) : chunk);
    if (held < needed) continue;
    const bytes = Buffer.concat(pieces);
    const decoder = new Decoder(bytes, plan, RawDocument);
    const checker = isKept ? new Decoder(bytes, checking, RawDocument) : undefined;
    let at = 0;
    for (needed = 4; held >= 4; needed = 4, index++) {
      needed = readInt32(bytes, at);
      if (needed < EMPTY_DOCUMENT_SIZE || needed > MAX_DOCUMENT_SIZE)
        throw damaged(
          `it cannot have ${needed} bytes.${(offset === 0 && OTHER_FORMATS.get(bytes.toString('hex', 0, 3))) || ''}`,
        );
      if (held < needed) break;
      let document: T;
      try {
        checker?.root(at, at + needed);
        document = decoder.root(at, at + needed) as T;
      } catch (error) {
        throw error instanceof UnexpectedValueException ? reworded(error, damaged(error.message).message) : error;
      }
      [at, offset, held] = [at + needed, offset + needed, held - needed];
      yield document;
    }
    pieces = [bytes.subarray(at)];
  }
  if (held === 0) return;
  const hint = (offset === 0 && OTHER_FORMATS.get(Buffer.concat(pieces).toString('hex', 0, 3))) || '';
  throw damaged(`the stream ends after ${held} of its ${held < 4 ? '' : `${needed} `}bytes.${hint}`);
}

/** The bytes of each document in turn, which make a `.bson` file. A RawDocument's are kept as they are. */
export async function* encodeStream(
  documents: AsyncIterable<object> | Iterable<object>,
  encoding?: EncodingOptions | null,
): AsyncGenerator<Buffer, void, undefined> {
  const plan = compileEncoding(ownOptions(encoding));
  let index = 0;
  for await (const document of documents) yield encodeAs(document, 'data', `document ${index++}`, plan);
}
