import { Framer, MAX_REPLY_SIZE, ProtocolError } from '../../src/wire/framer';
import { replyFrame } from '../support/scripted-server';

const FRAMES = [replyFrame(1, { ok: 1 }), replyFrame(2, { ok: 1, text: 'x'.repeat(200) }), replyFrame(3, {})];
const STREAM = Buffer.concat(FRAMES);

/** Feeds chunks through one buffer, which is overwritten afterwards as a socket's is. */
function start() {
  const frames: Buffer[] = [];
  const framer = new Framer((frame) => frames.push(frame));
  const shared = Buffer.alloc(1024, 0xee);
  const feed = (bytes: Buffer, step = bytes.length) => {
    for (let at = 0; at < bytes.length; at += step) {
      framer.push(shared, bytes.copy(shared, 0, at, at + step));
      shared.fill(0xee);
    }
  };
  return { framer, frames, feed };
}

test('gives the same messages for every size of chunk, from one byte to the whole', () => {
  for (let step = 1; step <= STREAM.length; step++) {
    const { frames, feed } = start();
    feed(STREAM, step);
    expect(frames).toEqual(FRAMES);
  }
});

test('keeps trailing bytes until their message is whole', () => {
  for (let cut = FRAMES[0].length; cut < FRAMES[0].length + FRAMES[1].length; cut++) {
    const { frames, feed } = start();
    feed(STREAM.subarray(0, cut));
    expect(frames).toEqual([FRAMES[0]]);
    feed(STREAM.subarray(cut));
    expect(frames).toEqual(FRAMES);
  }
});

test('lets the rest of a large message be read into place', () => {
  const { framer, frames, feed } = start();
  const large = FRAMES[1];
  expect(framer.gap(16)).toBeUndefined();
  feed(large.subarray(0, 20));
  expect(framer.gap(large.length)).toBeUndefined();
  framer.advance(large.copy(framer.gap(16)!, 0, 20, 100));
  framer.advance(large.copy(framer.gap(16)!, 0, 100));
  feed(FRAMES[0]);
  expect(frames).toEqual([large, FRAMES[0]]);
});

function header(size: number, opCode = 2013) {
  const bytes = Buffer.alloc(16);
  bytes.writeInt32LE(size);
  bytes.writeInt32LE(opCode, 12);
  return bytes;
}

test.each<[string, Buffer]>([
  ...[0, -1, 16, MAX_REPLY_SIZE + 1].map((size): [string, Buffer] => [`says ${size} bytes`, header(size)]),
  ['opcode, 1,', header(40, 1)],
  ['looks like HTTP', Buffer.from('HTTP/1.1 400 Bad Request')],
  ['looks like TLS', Buffer.concat([Buffer.from([0x15, 3, 3]), Buffer.alloc(13)])],
])('delivers what came before a bad header, and then throws "%s"', (message, bad) => {
  for (const step of [1, 1024]) {
    const { frames, feed } = start();
    const failure = expect.objectContaining({ constructor: ProtocolError, message: expect.stringContaining(message) });
    expect(() => feed(Buffer.concat([FRAMES[0], bad]), step)).toThrow(failure);
    expect(frames).toEqual([FRAMES[0]]);
  }
});
