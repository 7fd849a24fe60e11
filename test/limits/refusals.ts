// A program: goes past each limit, and prints what was thrown and how long that took. Its argument is a server's URI.
import { deflateSync } from 'node:zlib';
import { BulkWrite, Command, decode, encode, Manager, RawDocument } from '../../src';
import { replyFrame, ScriptedServer } from '../support/scripted-server';

const MIB = 2 ** 20;
const PING = new Command({ ping: 1 });
const manager = new Manager(process.argv[2]);
/** Checks that each Manager still works. */
const afterwards: (() => Promise<unknown>)[] = [() => manager.executeCommand('limits', PING)];

function nest(levels: number, wrap: (inner: object) => object, value: object = {}): object {
  while (levels-- > 0) value = wrap(value);
  return value;
}

/** A document whose fields are all `field`, repeated. */
function repeated(field: number[], count: number): Buffer {
  const bytes = Buffer.alloc(field.length * count + 5);
  bytes.fill(Buffer.from(field), 4, bytes.length - 1).writeInt32LE(bytes.length);
  return bytes;
}

function nestedBytes(levels: number): Buffer {
  const bytes = Buffer.alloc(levels * 8 + 5);
  for (let level = 0; level <= levels; level++) {
    bytes.writeInt32LE(bytes.length - level * 8, level * 7);
    if (level < levels) bytes.write('\x03a', level * 7 + 4);
  }
  return bytes;
}

/** Gives the call that is answered by `answer`. */
async function answeredWith(answer: (requestId: number) => Buffer) {
  const server = await ScriptedServer.start({ on: { bad: ({ requestId }) => answer(requestId) } });
  const client = new Manager(`${server.uri}&compressors=zlib`);
  await client.executeCommand('db', PING);
  afterwards.push(async () => {
    await client.executeCommand('db', PING);
    await client.close();
    await server.stop();
  });
  return () => client.executeCommand('db', new Command({ bad: 1 }));
}

/** A reply that really holds 256 MiB, and says that it holds `claimed` bytes. */
function bomb(claimed: number) {
  const payload = (packed ??= deflateSync(Buffer.alloc(256 * MIB), { level: 1 }));
  return answeredWith((requestId) => {
    const header = Int32Array.of(25 + payload.length, 1, requestId, 2012, 2013, claimed);
    return Buffer.concat([Buffer.from(header.buffer), Buffer.of(2), payload]);
  });
}
let packed: Buffer | undefined;

const encoding = (value: object) => () => encode(value);
const decoding = (bytes: Buffer, typeMap?) => () => decode(bytes, typeMap);

/** Each makes its input, and gives the call that must be refused. */
const CASES: Record<string, () => unknown> = {
  'a string of 100 MiB': () => encoding({ text: 'x'.repeat(100 * MIB) }),
  'a sparse array of 4 billion items': () => encoding({ list: new Array(2 ** 32 - 1) }),
  'a diamond of 2^100 paths': () => encoding(nest(100, (inner) => ({ left: inner, right: inner }))),
  'a cycle behind 10 MiB': () => {
    const value = { large: Buffer.alloc(10 * MIB), next: {} };
    return encoding(Object.assign(value, { next: { back: value } }));
  },
  'an endless bsonSerialize': () => {
    const endless = { bsonSerialize: () => ({ more: { ...endless } }) };
    return encoding(endless);
  },
  'encoding 100,000 levels': () => encoding(nest(100_000, (inner) => ({ a: inner }))),
  'decoding 1,000,000 levels': () => decoding(nestedBytes(1_000_000)),
  'a RawDocument of 1,000,000 levels': () => {
    const raw = new RawDocument(nestedBytes(1_000_000));
    return () => raw.get('a');
  },
  'decoding 65 MiB': () => decoding(repeated([0x0a, 0], 32.5 * MIB)),
  'an object of 5,000,001 fields': () => decoding(repeated([0x0a, 0], 5_000_001)),
  'a Map of 5,000,001 fields': () => decoding(repeated([0x0a, 0], 5_000_001), { root: 'map' }),
  'inserting 16 MiB and a byte': () => {
    const bulk = new BulkWrite();
    bulk.insert({ _id: 1, b: Buffer.alloc(16 * MIB - 21) });
    return () => manager.executeBulkWrite('limits.large', bulk);
  },
  'a command of 50 MiB': () => {
    const command = new Command({ ping: 1, b: Buffer.alloc(50 * MIB) });
    return () => manager.executeCommand('limits', command);
  },
  'a reply that claims 2 GiB': () =>
    answeredWith((requestId) => {
      const frame = replyFrame(requestId, { ok: 1 });
      frame.writeInt32LE(2 ** 31 - 1);
      return frame;
    }),
  'a reply that unpacks to 256 MiB': () => bomb(256 * MIB),
  'the same, claiming 1 MiB': () => bomb(MIB),
};

async function main(): Promise<void> {
  const outcomes = {};
  for (const [name, prepare] of Object.entries(CASES)) {
    const call = (await prepare()) as () => unknown;
    const start = performance.now();
    let thrown = 'nothing';
    try {
      await call();
    } catch (error) {
      thrown = `${error.name}: ${error.message}`;
    }
    outcomes[name] = { thrown, ms: performance.now() - start };
  }
  await Promise.all(afterwards.map((check) => check()));
  console.log(JSON.stringify(outcomes));
}

void main();
