// Private copies of the parsers. A copy starts with empty caches, can be edited, and gets poisoned memory where it
// asks for uninitialised memory.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { compileFunction } from 'node:vm';
import { build } from 'esbuild';

const SOURCE = join(__dirname, '../../src');
const MODULES =
  `auth/mechanisms auth/failure bson/decode bson/decoding/decoder bson/encode bson/persistable bson/raw-document
  bson/type-map bson/values bson/encoding/writer connection/connection driver/cursors/batch errors/exceptions
  options/settings wire/compressors wire/cursor-reply wire/message`.split(/\s+/);

/** Replaces text that must be in a file of src. */
export type Edit = readonly [file: string, from: string, to: string];

/** The exports of the modules above, with the copy's `poison` byte and a count of the readers that it has compiled. */
export type Copy = Record<string, any>;

/** With no key ever learnt, nothing has a shape and nothing is compiled. The JSON parser takes no short cut. */
export const WITHOUT_CACHES: readonly Edit[] = [
  ['bson/decoding/decoder.ts', 'learnKey(hash, name, view, start, end + 1 - start)', 'undefined'],
  ['bson/encoding/writer.ts', 'headerAfter(this.#lastHeader, name)', 'undefined'],
  ['bson/json/parser.ts', 'this.plainText(4)', '0'],
  ['bson/json/parser.ts', 'this.plainText(1)', '0'],
  ['bson/json/parser.ts', 'this.plainNumber()', '0'],
  ['bson/json/parser.ts', 'this.plainWrapper()', '0'],
];

/** Gives a function that makes a fresh copy at each call. */
export async function bundle(edits: readonly Edit[]): Promise<(poison: number) => Copy> {
  const edited = new Map<string, string>();
  for (const [file, from, to] of edits) {
    const path = join(SOURCE, file);
    const text = edited.get(path) ?? readFileSync(path, 'utf8');
    if (!text.includes(from)) throw new Error(`src/${file} no longer has the text to replace: ${from}`);
    edited.set(path, text.replace(from, to));
  }
  const { outputFiles } = await build({
    stdin: { contents: MODULES.map((name) => `export * from './${name}';`).join(''), resolveDir: SOURCE },
    bundle: true,
    write: false,
    platform: 'node',
    target: 'node20.19',
    packages: 'external',
    plugins: [
      {
        name: 'edits',
        setup: ({ onLoad }) =>
          onLoad({ filter: /\.ts$/ }, ({ path }) =>
            edited.has(path) ? { contents: edited.get(path), loader: 'ts' } : undefined,
          ),
      },
    ],
  });
  const names = ['module', 'require', '__filename', 'Buffer', 'Function', 'globalThis'];
  const evaluate = compileFunction(outputFiles[0].text, names);
  return (poison) => {
    const module = { exports: {} };
    const copy = { poison, readers: 0 };
    // Filling all of a frame that only claims to be 48 MB would take most of the run.
    const allocUnsafe = (size) => Buffer.allocUnsafe(size).fill(poison, 0, Math.min(size, 1 << 18));
    const poisoned = Object.assign(Object.create(Buffer), { allocUnsafe, allocUnsafeSlow: allocUnsafe });
    const counting = new Proxy(Function, {
      construct(_, parts: string[]) {
        const source = parts.pop()!;
        if (source.includes('miss:')) copy.readers++;
        return compileFunction(source, parts);
      },
    });
    // With globals of its own, it shares no registered class with the other copies.
    evaluate(module, createRequire(__filename), __filename, poisoned, counting, Object.create(globalThis));
    return Object.assign(copy, module.exports);
  };
}
