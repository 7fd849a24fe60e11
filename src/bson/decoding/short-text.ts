// V8 decodes text that is not ASCII in two passes of a state machine. One pass here takes little more than half the time.
import type { FastBuffer } from '../format';

/** The most bytes that `shortText` takes. */
export const LONGEST_SHORT_TEXT = 128;
/** Up to this many code units, `fromCharCode` costs less than a call into the runtime. */
const MOST_ARGUMENTS = 12;

const utf16 = Buffer.alloc(2 * LONGEST_SHORT_TEXT) as FastBuffer;
const units = new DataView(utf16.buffer, utf16.byteOffset, utf16.length);
const argumentLists = Array.from({ length: MOST_ARGUMENTS + 1 }, (_, length) => Array.from({ length }, () => 0));
// eslint-disable-next-line @typescript-eslint/unbound-method
const { ucs2Slice } = utf16;

/** The text between two checked offsets, or undefined unless it is valid UTF-8. */
export function shortText(bytes: Buffer, start: number, end: number): string | undefined {
  const size = transcode(bytes, start, end);
  if (size < 0) return undefined;
  if (size > 2 * MOST_ARGUMENTS) return ucs2Slice.call(utf16, 0, size);
  const list = argumentLists[size >> 1];
  for (let i = 0; i < list.length; i++) list[i] = units.getUint16(2 * i, true);
  return String.fromCharCode.apply(null, list);
}

/** Writes the text into `utf16`, and returns its size there. It is -1 for an overlong form, a surrogate or a cut character. */
function transcode(bytes: Buffer, at: number, end: number): number {
  let size = 0;
  while (at < end) {
    let code = bytes[at++];
    if (code >= 0x80) {
      // A continuation byte, less its mark, is below 64.
      const second = at < end ? bytes[at++] ^ 0x80 : 64;
      if (code < 0xe0) {
        if (code < 0xc2 || second >= 64) return -1;
        code = ((code & 0x1f) << 6) | second;
      } else {
        const third = at < end ? bytes[at++] ^ 0x80 : 64;
        const hasFourth = code >= 0xf0;
        if ((second | third) >= 64) return -1;
        code = ((code & 0x0f) << 12) | (second << 6) | third;
        if (hasFourth) {
          const fourth = at < end ? bytes[at++] ^ 0x80 : 64;
          const beyond = ((code << 6) | fourth) - 0x10000;
          if (fourth >= 64 || beyond < 0 || beyond > 0xfffff) return -1;
          units.setUint16(size, 0xd800 | (beyond >> 10), true);
          size += 2;
          code = 0xdc00 | (beyond & 0x3ff);
        } else if (code < 0x800 || (code & 0xf800) === 0xd800) {
          return -1;
        }
      }
    }
    units.setUint16(size, code, true);
    size += 2;
  }
  return size;
}
