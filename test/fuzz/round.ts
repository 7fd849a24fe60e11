import type { Copy } from './copies';
import type { Dice } from './dice';

/** What a target gets for one round. Nothing is carried over from another, so a round can be replayed alone. */
export interface Round {
  dice: Dice;
  /** The parsers as they are shipped, and without their caches. Each has another poison. */
  cached: Copy;
  plain: Copy;
  /** Counts an input by its outcome. */
  count(outcome: string): void;
}

const REFUSED = 'refused: ';

export const isRefusal = (outcome: string) => outcome.startsWith(REFUSED);

/** Ends the run unless `holds`. */
export function check(holds: boolean, problem: string, input: Buffer | string, ...details: string[]): void {
  if (holds) return;
  const shown = typeof input === 'string' ? JSON.stringify(input) : input.toString('hex');
  throw new Error([problem, `input: ${shown}`, ...details].join('\n  '));
}

/** The outcome for something thrown, which must be a driver exception, and not one that wraps a slip of the parser's. */
export function refusal(copy: Copy, error, input: Buffer | string): string {
  check(error instanceof copy.DriverException, 'Something other than a driver exception came out.', input, error.stack);
  const { cause } = error;
  // Node's own errors, such as zlib's, have a code.
  const isSlip = /^(Type|Range|Reference)Error$/.test(cause?.name) && cause.code !== 'ERR_BUFFER_TOO_LARGE';
  check(!isSlip, 'A driver exception hides a fault in the parser.', input, cause?.stack);
  return `${REFUSED}${error.name}: ${error.message}`;
}

/** What `call` gives or throws, as text to compare. */
export function outcomeOf(copy: Copy, input: Buffer | string, call: () => unknown): string {
  try {
    return render(call());
  } catch (error) {
    return refusal(copy, error, input);
  }
}

/** Everything about a value that a caller could see, whichever copy made it: classes, key order, holes, `-0`. */
export function render(value): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : `${typeof value} ${value}`;
  const prototype = Object.getPrototypeOf(value);
  const name = prototype?.constructor.name.replace(/^_/, '');
  if (ArrayBuffer.isView(value)) return Buffer.from(value as Uint8Array).toString('hex');
  if (name === 'Date') return `Date ${value.getTime()}`;
  if (name === 'Map') return `Map ${render([...value])}`;
  if (name === 'RawDocument') return `RawDocument ${value.isArray} ${render(value.bytes)}`;
  return `${name} {${Object.keys(value).map((key) => `${JSON.stringify(key)}: ${render(value[key])}`)}}`;
}

/** `bytes` at offset `MARGIN` of a larger buffer, which is otherwise filled with the copy's poison. */
export function surround(copy: Copy, bytes: Buffer): Buffer {
  const whole = Buffer.allocUnsafe(bytes.length + 2 * MARGIN).fill(copy.poison);
  bytes.copy(whole, MARGIN);
  return whole;
}

export const MARGIN = 37;
