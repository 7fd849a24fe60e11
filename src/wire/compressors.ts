import { InvalidArgumentException } from '../errors/exceptions';
import { loadOptionalPackage } from './optional-package';

/** One algorithm of OP_COMPRESSED. Small messages are done at once where possible, large ones off the event loop. */
export interface Compressor {
  readonly id: number;
  readonly name: string;
  compress(data: Buffer): Buffer | Promise<Buffer>;
  /** Fails, without producing more than `size` bytes, unless the data holds exactly that many. */
  decompress(data: Buffer, size: number): Buffer | Promise<Buffer>;
}

/** Below this, the trip to the thread pool takes longer than the work. */
const INLINE_BYTES = 32 * 1024;

type Transform = (data: Buffer, options: object) => Buffer | Promise<Buffer>;

interface SnappyPackage {
  compress(data: Buffer): Promise<Buffer>;
  compressSync(data: Buffer): Buffer;
  uncompress(data: Buffer): Promise<Buffer>;
  uncompressSync(data: Buffer): Buffer;
}

interface ZstdPackage {
  compress(data: Buffer): Promise<Buffer>;
  decompress(data: Buffer): Promise<Buffer>;
}

/** The compressor of that name. A package that it needs and lacks is an InvalidArgumentException. */
export function loadCompressor(name: string, zlibLevel = -1): Compressor {
  if (name === 'snappy') return snappy();
  if (name === 'zlib') return builtIn(2, name, 'deflate', 'inflate', { level: zlibLevel });
  if (name !== 'zstd') throw new InvalidArgumentException(`There is no compressor named ${JSON.stringify(name)}.`);
  const isBuiltIn = 'zstdCompress' in process.getBuiltinModule('node:zlib');
  return isBuiltIn ? builtIn(3, name, 'zstdCompress', 'zstdDecompress', {}) : zstd();
}

function wrongSize(size: number): Error {
  return new Error(`the data does not hold the ${size} bytes that its header declares`);
}

function expectSize(output: Buffer | Promise<Buffer>, size: number): Buffer | Promise<Buffer> {
  if ('then' in output) return output.then((bytes) => expectSize(bytes, size));
  if (output.length !== size) throw wrongSize(size);
  return output;
}

function builtIn(id: number, name: string, pack: string, unpack: string, options: object): Compressor {
  const zlib = process.getBuiltinModule('node:zlib') as unknown as Record<string, Transform>;
  const promisify: (method: Transform) => Transform = process.getBuiltinModule('node:util').promisify;
  const pick = (method: string, size: number): Transform =>
    size < INLINE_BYTES ? zlib[`${method}Sync`] : promisify(zlib[method]);
  return {
    id,
    name,
    compress: (data) => pick(pack, data.length)(data, options),
    decompress: (data, size) => expectSize(pick(unpack, size)(data, { maxOutputLength: size }), size),
  };
}

function snappy(): Compressor {
  const library = loadOptionalPackage('snappy', 'compressors=snappy') as SnappyPackage;
  return {
    id: 1,
    name: 'snappy',
    compress: (data) => (data.length < INLINE_BYTES ? library.compressSync(data) : library.compress(data)),
    decompress(data: Buffer, size: number): Buffer | Promise<Buffer> {
      if (snappyLength(data) !== size) throw wrongSize(size);
      return size < INLINE_BYTES ? library.uncompressSync(data) : library.uncompress(data);
    },
  };
}

/** The varint that opens a snappy block: its decoder allocates that much, and fails if the rest disagrees. */
function snappyLength(data: Buffer): number {
  let length = 0;
  for (let index = 0; index < 5 && index < data.length; index++) {
    length += (data[index] & 0x7f) * 128 ** index;
    if (data[index] < 0x80) return length;
  }
  return -1;
}

function zstd(): Compressor {
  const library = loadOptionalPackage('@mongodb-js/zstd', 'Before Node 22.15, compressors=zstd') as ZstdPackage;
  return {
    id: 3,
    name: 'zstd',
    compress: (data) => library.compress(data),
    decompress: (data, size) => expectSize(library.decompress(boundedZstdFrame(data, size)), size),
  };
}

/**
 * The package takes no output limit, but its decoder never outgrows the content size of a single-segment frame
 * (RFC 8878, 3.1.1.1). So this checks that `data` is one frame, and gives it such a header.
 */
function boundedZstdFrame(data: Buffer, size: number): Buffer {
  const descriptor = data[4];
  const singleSegment = (descriptor >> 5) & 1;
  const checksum = descriptor & 4;
  const blocks = 6 - singleSegment + [singleSegment, 2, 4, 8][descriptor >> 6];
  let end = blocks;
  let last = false;
  while (!last && end + 3 <= data.length) {
    const block = data.readUIntLE(end, 3);
    const isRun = (block & 6) === 2;
    last = (block & 1) === 1;
    end += 3 + (isRun ? 1 : block >> 3);
  }
  const usesDictionary = (descriptor & 3) !== 0;
  if (!last || usesDictionary || end + checksum !== data.length) throw new Error('the data is not one zstd frame');
  const header = Buffer.from([...data.subarray(0, 4), 0b1010_0000 | checksum, 0, 0, 0, 0]);
  header.writeUInt32LE(size, 5);
  return Buffer.concat([header, data.subarray(blocks)]);
}
