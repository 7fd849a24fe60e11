import { EventEmitter } from 'node:events';
import { BSON, Long, Timestamp } from 'bson';
import { crc32c } from '../../src/wire/crc32c';
import type { Copy } from './copies';
import type { Dice } from './dice';
import { mutateSized } from './mutate';
import { check, isRefusal, outcomeOf, refusal, render, type Round } from './round';
import { documentOf, type Field, randomFields } from './samples';

const REQUEST_ID = 7;

/** Mutates a reply's document, its frame or its compressed frame, and gives it to a Connection in random pieces. */
export async function fuzzReplies({ dice, cached, plain, count }: Round): Promise<void> {
  const compressors = ['zlib', 'snappy', 'zstd'].map((name) => cached.loadCompressor(name));
  for (let i = 0; i < 200; i++) {
    const compressor = dice.oneIn(2) ? dice.pick([...compressors, { id: 0, compress: (data) => data }]) : undefined;
    const damaged = dice.oneIn(20) ? 'nothing' : dice.pick(['body', 'frame', compressor ? 'compressed' : 'body']);
    const damage = (part: string, bytes: Buffer) => (part === damaged ? mutateSized(dice, bytes) : bytes);
    let frame = damage('frame', messageOf(damage('body', randomReply(dice)), !compressor && dice.oneIn(5)));
    if (compressor) {
      const body = frame.subarray(16);
      const header = Buffer.from(Int32Array.of(2013, body.length).buffer);
      frame = damage('compressed', frameOf(2012, header, Buffer.of(compressor.id), await compressor.compress(body)));
    }
    const whole = await receive(plain, compressors, frame, () => frame.length);
    const pieces = await receive(cached, compressors, frame, () => 1 + dice.below(dice.pick([1, 20, 400])));
    check(whole === pieces, 'A reply is read differently when it comes in pieces.', frame, whole, pieces);
    check(damaged !== 'nothing' || !whole.includes('refused'), 'A valid reply is refused.', frame, whole);
    count(whole);
  }
}

function randomReply(dice: Dice): Buffer {
  const fieldOf = (key: string, value: unknown): Field => {
    const bytes = Buffer.from(BSON.serialize({ '': value }));
    return [key, bytes[4], bytes.subarray(6, -1)];
  };
  const time = new Timestamp({ t: 5, i: 1 });
  const batch = dice.some(3, (index): Field => [String(index), 3, documentOf(randomFields(dice, 2))]);
  const cursor = documentOf([
    [dice.pick(['firstBatch', 'nextBatch']), 4, documentOf(batch)],
    fieldOf('id', dice.pick([0, Long.ZERO, Long.MAX_VALUE])),
    fieldOf('ns', 'shop.orders'),
    ...dice.some(1, () => fieldOf('postBatchResumeToken', { _data: '82' })),
  ]);
  return documentOf([
    ['cursor', 3, cursor],
    ...dice.some(1, () => fieldOf('$clusterTime', { clusterTime: time })),
    ...dice.some(1, () => fieldOf('operationTime', time)),
    fieldOf('ok', dice.pick([1, true, Long.ONE, 0.5])),
  ]);
}

function frameOf(opCode: number, ...parts: Buffer[]): Buffer {
  const frame = Buffer.concat([Buffer.from(Int32Array.of(0, 1, REQUEST_ID, opCode).buffer), ...parts]);
  frame.writeInt32LE(frame.length);
  return frame;
}

function messageOf(body: Buffer, hasChecksum: boolean): Buffer {
  const frame = frameOf(2013, Buffer.of(Number(hasChecksum), 0, 0, 0, 0), body, Buffer.alloc(hasChecksum ? 4 : 0));
  if (hasChecksum) frame.writeInt32LE(crc32c(frame, frame.length - 4), frame.length - 4);
  return frame;
}

async function receive(copy: Copy, compressors: object[], frame: Buffer, pieceSize: () => number): Promise<string> {
  const socket = new EventEmitter();
  for (const method of ['write', 'ref', 'unref', 'resume', 'destroy']) socket[method] = () => socket;
  const connection = new copy.Connection('memory:1', 1);
  connection.attach(socket);
  connection.decompressors = compressors;
  const request = { requestId: REQUEST_ID, commandName: 'find', flags: 0, head: Buffer.alloc(0), rest: [] };
  const answer = new Promise((onReply, onError) => connection.send(request, { onReply, onError }));
  for (let at = 0; at < frame.length && !connection.closed;) {
    const buffer = connection.onread.buffer().fill(copy.poison, 0, 2048);
    const length = frame.copy(buffer, 0, at, at + pieceSize());
    at += length;
    connection.onread.callback(length, buffer);
  }
  if (frame.length < 16 || frame.readInt32LE() > frame.length) socket.emit('end');
  return answer.then(
    (reply) => readReply(copy, frame, reply),
    (error) => refusal(copy, error, frame),
  );
}

function readReply(copy: Copy, frame: Buffer, reply): string {
  const attempt = (call) => outcomeOf(copy, frame, call);
  let cursor;
  const whole = attempt(() => reply.document());
  const opened = attempt(() => void (cursor = copy.readCursor(reply, { database: 'db' })));
  if (isRefusal(opened)) return `${opened} ${whole}`;
  const outcomes = [whole, render([reply.ok, cursor.id, cursor.namespace])];
  // A reader of a cursor stops at the first refusal.
  for (const batch = new copy.Batch(reply, cursor.batch); !batch.isEmpty && !isRefusal(outcomes.at(-1)!);)
    outcomes.push(attempt(() => batch.take(copy.DEFAULT_PLAN)));
  return outcomes.join('\n');
}
