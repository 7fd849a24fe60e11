import { decode, encode, InvalidArgumentException } from '../../src';

/** More decodings of one document than it takes for its shapes to be learnt and compiled. */
export const WARM = 300;

export const hexOf = (document) => encode(document).toString('hex');

/** What a value reads back as. */
export const reread = (value, typeMap?) => decode(encode({ v: value }), typeMap).v;

/** How a value is stored, in hex: its type, a space and its bytes. */
export function stored(value) {
  const hex = hexOf({ v: value });
  return `${hex.slice(8, 10)} ${hex.slice(14, -2)}`.trim();
}

/** The document whose field `v` is stored as given, in the form of `stored`. */
export function documentWith(value: string) {
  const bytes = Buffer.from(`00000000${value.slice(0, 2)}7600${value.slice(2).replaceAll(' ', '')}00`, 'hex');
  bytes.writeInt32LE(bytes.length);
  return bytes;
}

/** The message of the exception, of class `type`, that `call` must throw. */
export function refusal(call, type: unknown = InvalidArgumentException): string {
  try {
    call();
  } catch (error) {
    expect(error).toBeInstanceOf(type);
    return error.message;
  }
  throw new Error('The call did not throw.');
}
