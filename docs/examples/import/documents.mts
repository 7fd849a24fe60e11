// Cuts a text into documents, each with its line: one after another, or in one array; on a line each, or pretty-printed.
import { countBreaks, LineError, parseDocument, type Source } from './parse.mts';
import { EncodingError } from './text.mts';

/** The most text that is held while one document is incomplete. */
const MAX_CHARACTERS = 128 * 2 ** 20;
/** A server refuses a whole batch for one document that is nested too deeply. */
const MAX_DEPTH = 150;

/** For each place in the file, where each character that may come next leads. '' is the end of the file. */
const NEXT: Record<string, [expected: string, places: Record<string, string>]> = {
  start: ['a document', { '[': 'firstItem', '{': 'sequence', '': 'end' }],
  sequence: ['a document', { '{': 'sequence', '': 'end' }],
  firstItem: ['a document', { '{': 'afterItem', ']': 'end' }],
  item: ['a document', { '{': 'afterItem' }],
  afterItem: ['"," or "]"', { ',': 'item', ']': 'end' }],
  end: ['nothing after the array', { '': 'end' }],
};

/** The document that `text` begins with, found by counting brackets, or undefined if it is cut short. */
function firstDocument(text: string, line: number, legacy: boolean): Source | undefined {
  const through = (at: number): Source => ({ text: text.slice(0, at + 1), line, legacy });
  const quotes = legacy ? `"'/` : '"';
  let [depth, quote] = [0, ''];
  // After a missing quote or brace the count is wrong for the rest of the file, so the parser is asked what is missing.
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (quote === '' ? quotes.includes(character) : character === quote) quote = quote === '' ? character : '';
    else if (quote !== '') {
      if (character === '\\') at++;
      else if (character === '\n' || character === '\r') parseDocument(through(at));
    } else if (character === '{' || character === '[') {
      if (++depth > MAX_DEPTH + 1) throw new LineError(line, `more than ${MAX_DEPTH} levels of nesting`);
      if (at > 0 && !':,['.includes(text.slice(0, at).trimEnd().slice(-1))) parseDocument(through(at));
    } else if ((character === '}' || character === ']') && --depth === 0) return through(at);
  }
  return undefined;
}

export async function* readDocuments(pieces: AsyncIterable<string>, legacy = false): AsyncGenerator<Source> {
  // The text that is not yet used up, the line on which it begins, and its place in the file.
  let [text, line, place] = ['', 1, 'start'];

  function advance(length: number): void {
    line += countBreaks(text.slice(0, length));
    text = text.slice(length);
  }

  /** Gives the whole documents in `text`. One that is cut short stays there, to be read again from its start. */
  function* drain(isLast: boolean): Generator<Source> {
    for (;;) {
      const start = text.search(/[^ \t\r\n\uFEFF]|$/);
      if (start === text.length && !isLast) return;
      advance(start);
      const [expected, places] = NEXT[place];
      const next = text.charAt(0);
      if (!(next in places)) {
        const found = JSON.stringify(text.slice(0, 20).split(/[\r\n]/)[0]);
        throw new LineError(
          line,
          next ? `expected ${expected}, but found ${found}` : `the file ends where ${expected} should be`,
        );
      }
      if (next === '') return;
      const source = next === '{' ? firstDocument(text, line, legacy) : { text: next, line };
      if (!source) {
        if (text.length > MAX_CHARACTERS) throw new LineError(line, 'the document is larger than 16 MiB');
        if (isLast) throw new LineError(line, 'the file ends inside a document');
        return;
      }
      place = places[next];
      advance(source.text.length);
      if (next === '{') yield source;
    }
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
