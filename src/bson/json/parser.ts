// Extended JSON to BSON, in one pass. JSON.parse would round large integers, move integer-like keys and drop repeated ones.
import { Writer } from '../encoding/writer';
import { Fault } from '../fault';
import { BsonType, MAX_DEPTH } from '../format';
import { CommonValues, NOT_COMMON } from './common-values';
import { NOT_FINITE, NUMBER, writeJsonNumber } from './numbers';
import { LEGACY_HINT, unwrap } from './wrappers';

/** A byte-order mark counts: files that were joined together have them between their lines. */
const SPACE = /[ \t\r\n\uFEFF]*/y;
const WORD = /[\w.+-]*/y;
const [QUOTE, OPEN_ARRAY, OPEN_OBJECT, END] = [0x22, 0x5b, 0x7b, -1];

/** The BSON of a JSON object or array. */
export function parseExtendedJSON(text: string, legacy: boolean): { bytes: Buffer; isArray: boolean } {
  const writer = Writer.acquire();
  const parser = new ExtendedJSONParser(text, writer, legacy);
  try {
    const isArray = parser.root() === BsonType.array;
    return { bytes: writer.copy(), isArray };
  } catch (error) {
    throw Fault.whileParsing(error, lineAndColumn(text, parser.position));
  } finally {
    Writer.release(writer);
  }
}

function lineAndColumn(text: string, position: number): string {
  let line = 1;
  let lineStart = 0;
  for (const { 0: ending, index } of text.slice(0, position).matchAll(/\r\n?|\n/g)) {
    line++;
    lineStart = index + ending.length;
  }
  return `line ${line}, column ${position - lineStart + 1}`;
}

/** Each method that reads a value writes it, and returns its type. */
class ExtendedJSONParser extends CommonValues {
  readonly #legacy: boolean;
  /** How many wrappers it has read. */
  #wrappers = 0;

  constructor(text: string, writer: Writer, legacy: boolean) {
    super(text, writer);
    this.#legacy = legacy;
  }

  root(): number {
    const first = this.#peek();
    if (first !== OPEN_OBJECT && first !== OPEN_ARRAY) throw this.#unexpected('a document or an array');
    const type = this.#value(0);
    if (this.#peek() !== END) throw this.#unexpected('nothing more');
    return type;
  }

  #value(depth: number): number {
    const first = this.#peek();
    if (first === QUOTE) {
      const { writer } = this;
      const size = this.plainText(4);
      if (size > 0) writer.view.setInt32(writer.offset - size - 4, size, true);
      else writer.string(this.#string());
      return BsonType.string;
    }
    if (first !== OPEN_OBJECT && first !== OPEN_ARRAY) return this.plainNumber() || this.#word();
    if (depth >= MAX_DEPTH) throw new Fault(`it is nested more than ${MAX_DEPTH} levels deep`);
    if (first === OPEN_ARRAY) return this.#array(depth);
    const type = depth > 0 && depth + 1 < MAX_DEPTH ? this.plainWrapper() : NOT_COMMON;
    if (type === NOT_COMMON) return this.#object(depth);
    this.#wrappers++;
    return type;
  }

  #object(depth: number): number {
    const writer = this.writer;
    const opening = this.position++;
    const start = writer.open();
    const wrappersBefore = this.#wrappers;
    let hasDollarKey = false;
    if (!this.#take('}')) {
      do {
        if (this.#peek() !== QUOTE) throw this.#unexpected('a key in double quotes');
        const [keyAt, at] = [this.position, writer.offset];
        if (this.plainText(1) === 0) {
          writer.byte(0);
          writer.cstring(this.#string(), 'a key');
        }
        hasDollarKey ||= writer.buffer[at + 1] === 0x24;
        if (!this.#take(':')) throw this.#unexpected('":"');
        try {
          this.#element(at, depth);
        } catch (error) {
          throw Fault.under(error, this.#stringAt(keyAt));
        }
      } while (this.#take(','));
      if (!this.#take('}')) throw this.#unexpected('"," or "}"');
    }
    writer.close(start);
    // The specification never takes the top-level object for a wrapper.
    if (!hasDollarKey || depth === 0) return BsonType.document;
    const end = this.position;
    this.position = opening;
    const type = unwrap(writer, start, this.#wrappers > wrappersBefore, this.#legacy);
    this.position = end;
    if (type !== BsonType.document) this.#wrappers++;
    return type;
  }

  #array(depth: number): number {
    const writer = this.writer;
    const start = writer.open();
    this.position++;
    if (!this.#take(']')) {
      let index = 0;
      do {
        const at = writer.offset;
        writer.indexHeader(index);
        try {
          this.#element(at, depth);
        } catch (error) {
          throw Fault.under(error, index);
        }
        index++;
      } while (this.#take(','));
      if (!this.#take(']')) throw this.#unexpected('"," or "]"');
    }
    writer.close(start);
    return BsonType.array;
  }

  /** The value of the element whose header was written `at`. */
  #element(at: number, depth: number): void {
    const type = this.#value(depth + 1);
    this.writer.buffer[at] = type;
  }

  /** A string that has been read before. */
  #stringAt(start: number): string {
    const { position } = this;
    this.position = start;
    const value = this.#string();
    this.position = position;
    return value;
  }

  #word(): number {
    const writer = this.writer;
    WORD.lastIndex = this.position;
    const word = WORD.exec(this.text)?.[0];
    if (!word) throw this.#unexpected('a value');
    let type: number = BsonType.null;
    if (word === 'true' || word === 'false') {
      writer.byte(word === 'true' ? 1 : 0);
      type = BsonType.boolean;
    } else if (NUMBER.test(word) || (this.#legacy && NOT_FINITE.test(word))) {
      type = writeJsonNumber(writer, word);
    } else if (word !== 'null') {
      const hint = NOT_FINITE.test(word) ? `; write it as a $numberDouble, since ${LEGACY_HINT}` : '';
      throw new Fault(`${JSON.stringify(word.slice(0, 40))} is not a JSON value${hint}`);
    }
    this.position += word.length;
    return type;
  }

  #string(): string {
    const text = this.text;
    const start = this.position;
    let isPlain = true;
    let end = start + 1;
    for (let code; (code = text.charCodeAt(end)) !== 0x22; end++) {
      if (end >= text.length) throw new Fault('the text ends inside a string');
      if (code === 0x0a || code === 0x0d) throw new Fault('the line ends inside a string');
      if (code === 0x5c) end++;
      if (code === 0x5c || code < 0x20 || (code & 0xf800) === 0xd800) isPlain = false;
    }
    const value = isPlain ? text.slice(start + 1, end) : unescaped(text.slice(start, end + 1));
    this.position = end + 1;
    return value;
  }

  /** Moves to the next character that is not white space, and gives its code. */
  #peek(): number {
    const code = this.text.charCodeAt(this.position);
    if (code > 0x20 && code !== 0xfeff) return code;
    SPACE.lastIndex = this.position;
    SPACE.test(this.text);
    this.position = SPACE.lastIndex;
    return this.position < this.text.length ? this.text.charCodeAt(this.position) : END;
  }

  /** Moves past `character`, if it comes next. */
  #take(character: string): boolean {
    if (this.#peek() !== character.charCodeAt(0)) return false;
    this.position++;
    return true;
  }

  #unexpected(expected: string): Fault {
    if (this.#peek() === END) return new Fault(`the text ends where ${expected} should be`);
    const [found] = this.text.slice(this.position, this.position + 20).split(/[\r\n]/);
    return new Fault(`expected ${expected}, but found ${JSON.stringify(found)}`);
  }
}

function unescaped(quoted: string): string {
  let text: string;
  try {
    text = JSON.parse(quoted) as string;
  } catch {
    throw new Fault('a string holds a bad escape, or a tab or other control character that is not escaped');
  }
  if (/\p{Surrogate}/u.test(text)) throw new Fault('a string holds half of a surrogate pair, which UTF-8 cannot store');
  return text;
}
