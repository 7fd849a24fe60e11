// The documents of a text, each with its line: one after another, or in one array; on a line each, or pretty-printed.
import { Incomplete, JsonParser } from './json-parser.mjs';
import { EncodingError } from './text.mjs';

export class LineError extends Error {
  constructor(line: number, reason: string) {
    super(`Line ${line}: ${reason}`);
  }
}

interface Found {
  document: Map<string, unknown>;
  line: number;
}

/** The most text that is held while one document is incomplete. */
const MAX_CHARACTERS = 128 * 2 ** 20;

const countBreaks = (text: string): number => text.match(/\r\n?|\n/g)?.length ?? 0;

export async function* readDocuments(pieces: AsyncIterable<string>): AsyncGenerator<Found> {
  // The text after the last whole document, the line on which that text begins, and what the file has turned out to be.
  let text = '';
  let line = 1;
  let form: 'unknown' | 'sequence' | 'array' = 'unknown';

  /** Moves to the start of the next document. It gives the file's form, or undefined if no document is left. */
  function seek(parser: JsonParser): typeof form | undefined {
    const inArray = form === 'array' || (form === 'unknown' && parser.take('['));
    if (inArray && parser.take(']'))
      return parser.peek() === undefined ? undefined : parser.fail('nothing after the array');
    if (!inArray && parser.peek() === undefined) return undefined;
    if (form === 'array' && !parser.take(',')) parser.fail('"," or "]"');
    if (parser.peek() !== '{') parser.fail('a document');
    return inArray ? 'array' : 'sequence';
  }

  /** Gives the whole documents in `text`. One that is cut short stays there, to be parsed again from its start. */
  function* drain(isLast: boolean): Generator<Found> {
    const parser = new JsonParser(text);
    let done = 0;
    const lineAt = (position: number): number => line + countBreaks(text.slice(done, position));
    for (;;) {
      let start: number | undefined;
      try {
        const next = seek(parser);
        if (!next) break;
        start = lineAt(parser.position);
        const document = parser.value();
        if (!(document instanceof Map)) throw new Error('expected a document, but found an Extended JSON value');
        [form, line, done] = [next, lineAt(parser.position), parser.position];
        yield { document, line: start };
      } catch (error) {
        if (error instanceof Incomplete && !isLast) {
          if (text.length - done <= MAX_CHARACTERS) break;
          throw new LineError(start ?? line, 'the document is larger than 16 MiB');
        }
        const at = lineAt(parser.position);
        const where =
          start !== undefined && start !== at && !(error instanceof Incomplete) ? ` (seen on line ${at})` : '';
        throw new LineError(start ?? at, (error as Error).message + where);
      }
    }
    text = text.slice(done);
  }

  try {
    // Waiting for the text to double keeps the cost of a long document linear.
    let wanted = 0;
    for await (const piece of pieces) {
      text += piece;
      if (text.length <= wanted) continue;
      yield* drain(false);
      wanted = Math.min(text.length * 2, MAX_CHARACTERS);
    }
  } catch (error) {
    if (!(error instanceof EncodingError)) throw error;
    yield* drain(false);
    throw new LineError(line + countBreaks(text), error.message);
  }
  yield* drain(true);
}
