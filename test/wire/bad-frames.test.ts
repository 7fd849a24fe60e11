import { deflateSync } from 'node:zlib';
import { ConnectionException, WriteConcern } from '../../src';
import { crc32c } from '../../src/wire/crc32c';
import { failureOf, inserts, type Probe, range, useProbes } from '../driver/harness';
import { Authority } from '../support/certificates';
import { recordEvents } from '../support/events';
import { replyFrame, type Request, useScriptedServers } from '../support/scripted-server';
import { eventually } from '../support/wait';
import { found, useRelays } from './harness';

const startServer = useScriptedServers();
const startRelay = useRelays();
const probe = useProbes();
const DOCUMENTS = [{ _id: 1, text: 'één' }, { _id: 2 }];

type Damage = (frame: Buffer) => Buffer;

const good = ({ requestId }: Request) => replyFrame(requestId, found(DOCUMENTS));
const read = async (client: Probe) => (await client.find()).toArray();
const int32 = (at: number, value: number) => (frame: Buffer) => (frame.writeInt32LE(value, at), frame);
const byte = (at: number, value: number) => (frame: Buffer) => frame.fill(value, at, at + 1);
const sized = (...parts: Buffer[]) => int32(0, Buffer.concat(parts).length)(Buffer.concat(parts));
const SEQUENCE = Buffer.from('\x01\x06\0\0\0a\0', 'latin1');

function checksummed(frame: Buffer): Buffer {
  const whole = int32(16, 1)(sized(frame, Buffer.alloc(4)));
  return int32(frame.length, crc32c(whole, frame.length))(whole);
}

function compressed(frame: Buffer, lies: { id?: number; size?: number; opCode?: number; data?: Buffer } = {}): Buffer {
  const body = frame.subarray(16);
  const { id = 2, size = body.length, opCode = 2013, data = id === 0 ? body : deflateSync(body) } = lies;
  const whole = sized(frame.subarray(0, 16), Buffer.alloc(9), data);
  return [int32(12, 2012), int32(16, opCode), int32(20, size), byte(24, id)].reduce((bytes, set) => set(bytes), whole);
}

/** Behind a load balancer there is no monitor, so no pause follows a broken connection. */
async function start(kind: 'loadBalancer' | 'standalone' = 'loadBalancer', options = {}) {
  const server = await startServer({ kind, on: { find: good } });
  const client = probe({ uri: server.uri, retryReads: false, compressors: 'zlib,snappy,zstd', ...options });
  const next = (answer: (request: Request) => any) =>
    server.on('find', (request) => (server.on('find', good), answer(request)));
  return { server, client, next };
}

const BAD_FRAMES: [string, Damage, RegExp][] = [
  ...[0, -1, -(2 ** 31), 15, 16, 48 * 2 ** 20 + 1, 2 ** 31 - 1].map((length): [string, Damage, RegExp] => [
    `a length of ${length}`,
    int32(0, length),
    new RegExp(`length field says ${length} bytes`),
  ]),
  ['a length with no room for a document', int32(0, 20), /too short/],
  ['a length a byte short', (frame) => int32(0, frame.length - 1)(frame), /one section of kind 0/],
  ['a length a byte long', (frame) => int32(0, frame.length + 1)(frame), /one section of kind 0/],
  ['a length of 40 MB that never come', int32(0, 40e6), /one section of kind 0/],
  ['a negative document length', int32(21, -1), /one section of kind 0/],
  ['a wrong responseTo', int32(8, -5), /responseTo/],
  ['a wrong responseTo, and the rest never comes', (frame) => int32(8, -5)(frame).subarray(0, 30), /responseTo/],
  ['OP_REPLY', int32(12, 1), /opcode, 1,/],
  ['an unknown opcode', int32(12, 9999), /opcode, 9999,/],
  ['an unknown section kind', byte(20, 2), /one section of kind 0/],
  ['a document sequence', (frame) => sized(frame, SEQUENCE), /one section of kind 0/],
  ['two bodies', (frame) => sized(frame, frame.subarray(20)), /one section of kind 0/],
  ...range(16, 2).map((bit): [string, Damage, RegExp] => [`flag bit ${bit}`, int32(16, 1 << bit), /required flag/]),
  ['moreToCome', int32(16, 2), /moreToCome/],
  ['a wrong checksum', (frame) => int32(frame.length, 0)(checksummed(frame)), /checksum/],
  ['a checksum over other data', (frame) => byte(frame.indexOf('text'), 0x54)(checksummed(frame)), /checksum/],
  ['the checksum flag alone', int32(16, 1), /checksum|one section/],
  ['compressed, too small a size', (frame) => compressed(frame, { size: 10 }), /larger than 10 bytes/],
  ['compressed, too large a size', (frame) => compressed(frame, { size: 100_000 }), /100000 bytes/],
  ['compressed, a size of zero', (frame) => compressed(frame, { size: 0 }), /decompress to 0/],
  ['compressed, a negative size', (frame) => compressed(frame, { size: -1 }), /decompress to -1/],
  ['compressed, a size of 2 GiB', (frame) => compressed(frame, { size: 2 ** 31 - 1 }), /the limit is/],
  ['noop with a wrong size', (frame) => compressed(frame, { id: 0, size: 10 }), /not the 10/],
  ['zlib called snappy', (frame) => compressed(frame, { id: 1 }), /protocol: \w/],
  ['zlib called zstd', (frame) => compressed(frame, { id: 3 }), /protocol: \w/],
  ['an unknown compressor', (frame) => compressed(frame, { id: 9 }), /compressor 9/],
  ['compressed, with no data', (frame) => compressed(frame, { data: Buffer.alloc(0) }), /protocol: \w/],
  ['compressed twice', (frame) => compressed(compressed(frame), { opCode: 2012 }), /does not hold an OP_MSG/],
  ['compressed, with moreToCome', (frame) => compressed(int32(16, 2)(frame)), /moreToCome/],
];

test.each(BAD_FRAMES)('%s costs one call and its connection', async (_, damage, message) => {
  const { server, client, next } = await start();
  next((request) => damage(good(request)));
  const error = await failureOf(read(client));
  expect(error).toBeInstanceOf(ConnectionException);
  expect(error.message).toContain(`${server.address} sent a reply that is not valid MongoDB protocol`);
  expect(error.message).toMatch(message);
  expect(await read(client)).toEqual(DOCUMENTS);
  expect(server.received('find').map(({ connectionId }) => connectionId)).toEqual([1, 2]);
  await eventually(() => server.sockets.size === 1);
});

test.each<[string, Damage]>([
  ['every optional flag', int32(16, ~0xffff)],
  ['a right checksum', checksummed],
  ['zlib, though nothing was agreed', compressed],
  ['the noop compressor', (frame) => compressed(frame, { id: 0 })],
  ['a checksum inside compression', (frame) => compressed(checksummed(frame))],
])('%s is accepted', async (_, change) => {
  const { client, next } = await start();
  next((request) => change(good(request)));
  expect(await read(client)).toEqual(DOCUMENTS);
});

test("the checksum is RFC 3720's CRC-32C", () => {
  expect(crc32c(Buffer.alloc(32), 32) >>> 0).toBe(0x8a9136aa);
  expect(crc32c(Buffer.from('123456789'), 9) >>> 0).toBe(0xe3069283);
});

test('a monitored server is used again after a bad frame, by the retry', async () => {
  const { server, client, next } = await start('standalone', { retryReads: true });
  next((request) => int32(0, -1)(good(request)));
  expect(await read(client)).toEqual(DOCUMENTS);
  expect(server.received('find')).toHaveLength(2);
});

describe('what was not asked for closes the connection, and is never taken for an answer', () => {
  const stray = ({ requestId }: Request) => replyFrame(requestId + 1, found([{ stray: 'x'.repeat(1000) }]));

  test.each([1, 15, 16, 30, Infinity])('%d bytes of a reply, behind the right one', async (length) => {
    const { server, client, next } = await start();
    next((request) => Buffer.concat([good(request), stray(request).subarray(0, length)]));
    expect(await read(client)).toEqual(DOCUMENTS);
    await eventually(() => server.sockets.size === 0, { timeoutMS: 10_000 });
    expect(await read(client)).toEqual(DOCUMENTS);
  });

  test.each([1, 30, Infinity])('%d bytes of a reply, on an idle connection', async (length) => {
    const { server, client } = await start();
    await read(client);
    const [request] = server.received('find');
    request.socket.write(stray(request).subarray(0, length));
    await eventually(() => server.sockets.size === 0, { timeoutMS: 10_000 });
    expect(await read(client)).toEqual(DOCUMENTS);
  });

  test('a reply to an unacknowledged write', async () => {
    const { server, client } = await start();
    server.on('insert', ({ requestId }) => replyFrame(requestId, { ok: 1, n: 1 }));
    await client.write(inserts([{}]), new WriteConcern(0));
    await eventually(() => server.received('insert').length === 1 && server.sockets.size === 0);
    expect(await read(client)).toEqual(DOCUMENTS);
  });

  test("moreToCome in a monitor's handshake", async () => {
    const { server, client } = await start('standalone', { serverSelectionTimeoutMS: 30_000 });
    const { subscriber, named } = recordEvents();
    client.manager.addSubscriber(subscriber);
    server.on('hello', ({ requestId, connectionId }) =>
      connectionId === 1 ? replyFrame(requestId, { ok: 1 }, { moreToCome: true }) : undefined,
    );
    expect(await read(client)).toEqual(DOCUMENTS);
    expect(named('serverHeartbeatFailed')[0].failure.message).toContain('moreToCome');
  });
});

describe.each(['plain', 'TLS'])('over %s TCP', (transport) => {
  const authority = new Authority();
  const certificate = authority.issue('localhost', { loopback: true });
  afterAll(() => authority.remove());

  /** Under TLS, `piece` cuts the plain text into records, and `outerPiece` cuts the records. */
  async function relayed(piece?: () => number, outerPiece?: () => number) {
    const { server, next } = await start();
    const tls = transport === 'TLS' ? certificate : undefined;
    let port = await startRelay(server.port, { tls, piece });
    if (outerPiece) port = await startRelay(port, { piece: outerPiece });
    const uri = `mongodb://127.0.0.1:${port}/?loadBalanced=true&retryReads=false&compressors=zlib`;
    return { next, client: probe({ uri, ...(tls && { tlsCAFile: authority.file }) }) };
  }

  test('a reply cut at every byte costs one call', async () => {
    const { client, next } = await relayed();
    for (const length of range(replyFrame(0, found(DOCUMENTS)).length)) {
      next((request) => (request.socket.end(good(request).subarray(0, length)), 'hang'));
      expect(await failureOf(read(client))).toMatchObject({ name: 'ConnectionException', stage: 'command' });
      expect(await read(client)).toEqual(DOCUMENTS);
    }
  });

  test('a large reply cut anywhere costs one call', async () => {
    const { client, next } = await relayed();
    for (const length of [16, 65_535, 65_536, 65_537, 500_000, -65_537, -1]) {
      next(({ socket, requestId }) => {
        socket.end(replyFrame(requestId, found([{ text: 'x'.repeat(1e6) }])).subarray(0, length));
        return 'hang';
      });
      expect(await failureOf(read(client))).toMatchObject({ name: 'ConnectionException', stage: 'command' });
      expect(await read(client)).toEqual(DOCUMENTS);
    }
  });

  let turn = 0;
  const one = () => 1;
  const uneven = () => [1, 15, 16, 17, 65_536, 3, 16_384, 40_000][turn++ % 8];
  test.each([
    ['70 kB a byte at a time', 70, one, undefined],
    ['2 kB with the outer stream a byte at a time', 2, undefined, one],
    ['10 MB in uneven pieces', 10_000, uneven, uneven],
  ])('%s arrives whole', async (_, count, piece, outerPiece) => {
    const { client, next } = await relayed(piece, outerPiece);
    const documents = range(count).map((_id) => ({ _id, text: `${_id} `.padEnd(1000, 'abcdefg') }));
    for (const change of [checksummed, compressed]) {
      next(({ requestId }) => change(replyFrame(requestId, found(documents))));
      expect(await read(client)).toEqual(documents);
    }
  });
});
