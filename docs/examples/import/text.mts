// Bytes to text, a piece at a time, with nothing replaced by U+FFFD.

export class EncodingError extends Error {}

/** JSON begins with an ASCII character, so its first bytes show UTF-16 even without a byte-order mark. */
function encodingOf(bytes: Buffer): string {
  const start = bytes.toString('hex', 0, 4);
  if (/^(fffe0000|0000|..000000)/.test(start))
    throw new EncodingError('the file is UTF-32, or not text; save it as UTF-8');
  if (/^(feff|00)/.test(start)) return 'utf-16be';
  return /^(fffe|..00)/.test(start) ? 'utf-16le' : 'utf-8';
}

/** Gives all the text before the first invalid byte, and then throws an EncodingError. */
export async function* decodeText(chunks: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let encoding: string | undefined;
  let bytes = Buffer.alloc(0);
  const invalid = (): Error =>
    new EncodingError(`bytes that are not valid ${encoding?.toUpperCase()}; save the file as UTF-8`);

  /** Decodes the whole characters in `bytes`, and leaves the rest there. */
  function* drain(): Generator<string> {
    encoding ??= encodingOf(bytes);
    const decode = (length: number): string | undefined => {
      try {
        return new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(bytes.subarray(0, length), {
          stream: true,
        });
      } catch {
        return undefined;
      }
    };
    const text = decode(bytes.length);
    if (text !== undefined) {
      bytes = bytes.subarray(Buffer.byteLength(text, encoding === 'utf-8' ? 'utf8' : 'utf16le'));
      return yield text;
    }
    // The decoder does not say where it failed, so search for the longest start that it takes.
    let [good, bad] = [0, bytes.length];
    while (bad - good > 1) {
      const middle = (good + bad) >>> 1;
      if (decode(middle) === undefined) bad = middle;
      else good = middle;
    }
    yield decode(good)!;
    throw invalid();
  }

  for await (const chunk of chunks) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length >= 4) yield* drain();
  }
  yield* drain();
  if (bytes.length > 0) throw invalid();
}
