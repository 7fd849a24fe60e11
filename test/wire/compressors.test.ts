import { randomBytes } from 'node:crypto';
import { BulkWrite, InvalidArgumentException, Query } from '../../src/index';
import { loadCompressor } from '../../src/wire/compressors';
import { loadOptionalPackage } from '../../src/wire/optional-package';
import { connectOnce, connectorFor, run, useManagers } from '../support/connecting';
import { useStandalone } from '../support/deployments';
import { useScriptedServers } from '../support/scripted-server';

const NAMES = ['snappy', 'zlib', 'zstd'];
const server = useStandalone();
const start = useScriptedServers();
const open = useManagers();

/** The bytes that the server has unpacked with each compressor. */
async function unpacked() {
  const { compression } = (await server.command('admin', { serverStatus: 1 })).network;
  return Object.fromEntries(NAMES.map((name) => [name, compression[name].decompressor.bytesOut]));
}

describe.each(NAMES)('%s', (name) => {
  const compressor = loadCompressor(name);
  const decompress = async (data, size) => compressor.decompress(data, size);

  test('is used by a real server, for small and large messages both ways', async () => {
    const before = await unpacked();
    const manager = open(server.uri, { compressors: [name, ...NAMES.filter((other) => other !== name)] });
    for (const size of [10, 3_000_000]) {
      const document = { _id: size, text: 'é'.repeat(size), noise: randomBytes(size / 10).toString('hex') };
      const bulk = new BulkWrite();
      bulk.insert(document);
      await manager.executeBulkWrite(`db.${name}`, bulk);
      expect(await (await manager.executeQuery(`db.${name}`, new Query({ _id: size }))).toArray()).toEqual([document]);
    }
    const after = await unpacked();
    expect(after[name] - before[name]).toBeGreaterThan(6_000_000);
    expect({ ...after, [name]: 0 }).toEqual({ ...before, [name]: 0 });
  });

  test.each([1, 300, 200_000])('takes %i bytes there and back, and refuses any other declared size', async (size) => {
    for (const data of [randomBytes(size), Buffer.alloc(size, 7)]) {
      const packed = await compressor.compress(data);
      expect((await decompress(packed, size)).equals(data)).toBe(true);
      await expect(decompress(packed, size + 1)).rejects.toThrow();
      await expect(decompress(packed, size - 1)).rejects.toThrow();
      await expect(decompress(packed.subarray(0, -1), size)).rejects.toThrow();
    }
  });

  test('stops at the declared size rather than measuring afterwards', async () => {
    const packed = await compressor.compress(Buffer.alloc(8_000_000));
    // snappy is stopped by the size that opens its data; the others, by their decoders.
    const reason = name === 'snappy' ? /does not hold/ : /larger than|^zstd: /;
    await expect(decompress(packed, 100)).rejects.toThrow(reason);
    await expect(decompress(packed, 200_000)).rejects.toThrow(reason);
  });

  test('refuses what is not its format', async () => {
    await expect(decompress(Buffer.alloc(0), 10)).rejects.toThrow();
    await expect(decompress(Buffer.from('\x0aplain text'), 10)).rejects.toThrow();
  });
});

test('zlibCompressionLevel sets how hard the driver packs', async () => {
  const sentWith = async (zlibCompressionLevel) => {
    const packedBytes = async () =>
      (await server.command('admin', { serverStatus: 1 })).network.compression.zlib.decompressor.bytesIn;
    const before = await packedBytes();
    await run(open(server.uri, { compressors: ['zlib'], zlibCompressionLevel }), {
      ping: 1,
      comment: 'a'.repeat(50_000),
    });
    return (await packedBytes()) - before;
  };
  expect(await sentWith(0)).toBeGreaterThan(50_000);
  expect(await sentWith(9)).toBeLessThan(1000);
});

test.each([
  [['zstd', 'zlib'], 'zlib'],
  [['zstd'], undefined],
  ['zlib', undefined],
  [undefined, undefined],
])("when the server agrees to %j, the choice is %s, in the driver's order", async (compression, chosen) => {
  const scripted = await start({ hello: { compression } });
  const connection = await connectOnce(connectorFor(`${scripted.uri}&compressors=snappy,zlib`));
  expect(scripted.requests[0].command.compression).toEqual(['snappy', 'zlib']);
  expect(connection.compressor?.name).toBe(chosen);
});

test('a missing package is named, with the option that needs it', () => {
  const load = () => loadOptionalPackage('not-installed-here', 'compressors=x');
  expect(load).toThrow(InvalidArgumentException);
  expect(load).toThrow(/^compressors=x needs the package "not-installed-here".*npm install not-installed-here$/);
});
