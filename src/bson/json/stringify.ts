// `JSON.stringify`, for what is not written straight from BSON.
import { printBigInts } from '../printable';
import { type Document, ObjectId } from '../values';

const SAMPLE = [new ObjectId('0'.repeat(24)), new Date(0), {}];
const SAMPLE_TEXT = `["${'0'.repeat(24)}","1970-01-01T00:00:00.000Z",{}]`;

/** False if the program has given ids, dates, objects or arrays a `toJSON` of its own. */
export function hasUsualForms(): boolean {
  return JSON.stringify(SAMPLE) === SAMPLE_TEXT;
}

/** The JSON of an item of an array. Where `JSON.stringify` would throw on a bigint, it is a string or bare digits. */
export function stringify(value: unknown, mayHoldBigInt: boolean, bigints: 'string' | 'digits'): string {
  if (!mayHoldBigInt) return textOf(value);
  let count = 0;
  const marked = (mark: string): string =>
    textOf(value, function (key, shown): unknown {
      const own = this[key];
      if (own !== shown && (own as Document | undefined)?.toJSON === printBigInts) return own;
      return typeof shown === 'bigint' ? (count++, `${mark}${shown}`) : shown;
    });
  const text = marked('');
  if (bigints === 'string' || count === 0) return text;
  // A mark that no string holds, so that text stays text.
  let mark = '#';
  while (text.includes(mark)) mark += mark;
  return marked(mark).replace(/"(#+)(-?\d+)"/g, (all, own: string, digits: string) => (own === mark ? digits : all));
}

function textOf(value: unknown, replacer?: (this: Document, key: string, value: unknown) => unknown): string {
  // It is undefined for a function, a symbol and undefined itself.
  const text: unknown = JSON.stringify(value, replacer);
  return typeof text === 'string' ? text : 'null';
}
