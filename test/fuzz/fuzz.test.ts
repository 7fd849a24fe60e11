import type { Edit } from './copies';
import { makeFuzzer, type Target } from './fuzz';

const seeds = (count: number) => Array.from({ length: count }, (_, index) => index + 1);

test.each<[Target, number]>([
  ['decoder', 6],
  ['raw', 3],
  ['encoder', 4],
  ['json', 3],
  ['plain-json', 3],
  ['replies', 8],
  ['uri', 3],
  ['sasl', 5],
])('%s stands %d rounds of mutants, and both accepts and refuses some in each', async (target, rounds) => {
  const fuzz = await makeFuzzer();
  for (const seed of seeds(rounds)) {
    const { accepted, refused, readers } = await fuzz(target, seed);
    expect(Math.min(accepted, refused)).toBeGreaterThan(0);
    if (target === 'decoder') expect(readers).toBeGreaterThan(0);
  }
});

test.each<[string, Target, Edit, string]>([
  [
    'a compiled reader that takes any byte for a boolean',
    'decoder',
    ['bson/decoding/shape-compiler.ts', ' && bytes[at] < 2', ''],
    'disagree',
  ],
  [
    'a known key that is told by its tail alone',
    'decoder',
    ['bson/decoding/shapes.ts', '!== words[i]) return false', '!== words[i]) break'],
    'disagree',
  ],
  [
    'a read beyond the document',
    'decoder',
    ['bson/decoding/scalar-reader.ts', 'start + size > limit', 'start + size > limit + 4'],
    'disagree|other than',
  ],
  [
    'a Fault that gets out',
    'raw',
    [
      'bson/decoding/decoder.ts',
      'each.key());\n      throw Fault.whileDecoding(error)',
      'each.key());\n      throw error',
    ],
    'other than a driver exception',
  ],
  [
    'a stale byte in the writer',
    'encoder',
    ['bson/encoding/writer.ts', 'buffer[offset + 4 + length] = 0;', ''],
    'disagree',
  ],
  [
    'a key cache that takes any character',
    'encoder',
    ['bson/encoding/key-cache.ts', 'code === 0 || code > 0x7f', 'code === 0'],
    'disagree',
  ],
  [
    'a parser with no limit on nesting',
    'json',
    ['bson/json/parser.ts', 'depth >= MAX_DEPTH', 'false'],
    'other than a driver exception',
  ],
  [
    'JSON that is not checked for UTF-8',
    'plain-json',
    ['bson/json/transcoder.ts', 'this.#bits |= bits | word;', ''],
    'disagree',
  ],
  [
    'a header that is lost when it comes in pieces',
    'replies',
    ['wire/framer.ts', 'this.#partial.set(partial);', ''],
    'in pieces',
  ],
  [
    'a warning that quotes the rest of a secret',
    'uri',
    ['options/query-options.ts', '!this.#afterSecret && ', ''],
    'A secret is shown',
  ],
  [
    'a signature that is not compared',
    'sasl',
    ['auth/scram.ts', 'timingSafeEqual(given, ', 'timingSafeEqual(expected, '],
    'proved nothing',
  ],
])('it finds %s, put into a copy of src', async (_, target, fault, problem) => {
  const fuzz = await makeFuzzer(fault);
  const run = async () => {
    for (const seed of seeds(30)) await fuzz(target, seed);
  };
  await expect(run()).rejects.toThrow(new RegExp(problem));
});
