// JSON.parse rounds large integers, moves integer-like keys and drops repeated ones. This parser does none of that.
import { fromNumber, fromWrapper } from './extended-json.mjs';

/** The text ended in the middle of something. With more of it, parsing may succeed. */
export class Incomplete extends Error {}

const SPACE = /[ \t\r\n\uFEFF]*/y; // Files that were joined together have byte-order marks between their lines.
const WORD = /[\w.+-]*/y;
const STRING_STOP = /["\\\r\n]/g;
const LITERALS = new Map(Object.entries({ true: true, false: false, null: null }));
const MAX_DEPTH = 150;

const quote = (text: string): string => JSON.stringify(text.slice(0, 40));

export class JsonParser {
  readonly #text: string;
  /** How far it has read. After a failure, where the fault is. */
  position = 0;

  constructor(text: string) {
    this.#text = text;
  }

  /** The next character that is not white space, or undefined at the end. */
  peek(): string | undefined {
    if (this.#text.charCodeAt(this.position) > 32 && this.#text[this.position] !== '\uFEFF')
      return this.#text[this.position];
    this.#match(SPACE);
    return this.#text[this.position];
  }

  /** Moves past `character`, if it comes next. */
  take(character: string): boolean {
    if (this.peek() !== character) return false;
    this.position++;
    return true;
  }

  fail(expected: string): never {
    if (this.peek() === undefined) throw new Incomplete(`the file ends where ${expected} should be`);
    const found = this.#text.slice(this.position, this.position + 20).split(/[\r\n]/)[0];
    throw new Error(`expected ${expected}, but found ${quote(found)}`);
  }

  /** Documents are Maps, which keep their keys in order. */
  value(depth = 0): unknown {
    if (depth > MAX_DEPTH) throw new Error(`more than ${MAX_DEPTH} levels of nesting`);
    if (this.take('{')) return this.#object(depth + 1);
    if (this.take('[')) return this.#array(depth + 1);
    if (this.peek() === '"') return this.#string();
    const word = this.#match(WORD);
    if (this.position === this.#text.length) throw new Incomplete('the file ends inside a document');
    if (word === '') this.fail('a value');
    return LITERALS.has(word) ? LITERALS.get(word) : fromNumber(word);
  }

  #object(depth: number): unknown {
    const fields = new Map<string, unknown>();
    if (this.take('}')) return fields;
    do {
      if (this.peek() !== '"') this.fail('a key in double quotes');
      const key = this.#string();
      if (fields.has(key)) throw new Error(`the key ${quote(key)} is repeated`);
      if (!this.take(':')) this.fail('":"');
      fields.set(key, this.value(depth));
    } while (this.take(','));
    if (!this.take('}')) this.fail('"," or "}"');
    return fromWrapper(fields);
  }

  #array(depth: number): unknown[] {
    const items: unknown[] = [];
    if (this.take(']')) return items;
    do items.push(this.value(depth));
    while (this.take(','));
    if (!this.take(']')) this.fail('"," or "]"');
    return items;
  }

  #string(): string {
    let stop: string | undefined;
    STRING_STOP.lastIndex = this.position + 1;
    while ((stop = STRING_STOP.exec(this.#text)?.[0]) === '\\') STRING_STOP.lastIndex++;
    if (stop === undefined) throw new Incomplete('the file ends inside a string');
    if (stop !== '"') throw new Error('the line ends inside a string');
    let text: string;
    try {
      text = JSON.parse(this.#text.slice(this.position, STRING_STOP.lastIndex));
    } catch {
      throw new Error('a string holds a bad escape, or a tab or other control character that is not escaped');
    }
    if (/\p{Surrogate}/u.test(text))
      throw new Error('a string holds half of a surrogate pair, which UTF-8 cannot store');
    this.position = STRING_STOP.lastIndex;
    return text;
  }

  #match(pattern: RegExp): string {
    pattern.lastIndex = this.position;
    const [text] = pattern.exec(this.#text)!;
    this.position += text.length;
    return text;
  }
}
