import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { dirname, join, relative, resolve } from 'node:path';
import { useReplicaSet } from '../support/deployments';
import { ROOT, run, SLOW, spawn } from '../support/programs';
import { anchorsOf, blocksOf, relativeLinksOf } from './markdown';

const GUARDED_NODE = [process.execPath, '--require', join(__dirname, 'loopback.cjs')];

const read = (path: string) => readFileSync(resolve(ROOT, path), 'utf8');

/** All but what is generated. */
const pages = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'), { recursive: true }).map((name) => `docs/${name}`),
].filter((path) => path.endsWith('.md') && !/^docs\/(api|reference)\//.test(path));
const blocks = pages.flatMap((page) =>
  blocksOf(read(page)).map((block) => ({ ...block, page, name: `${page.replaceAll('/', '-')}-${block.line}` })),
);

describe('the code', () => {
  const set = useReplicaSet({ members: 1 });
  let folder: string;
  let compiled: Awaited<ReturnType<typeof spawn>>;

  // Inside the checkout, where `mongowire` is the built package and the devDependencies are in reach.
  beforeAll(async () => {
    mkdirSync(join(ROOT, '.cache'), { recursive: true });
    folder = mkdtempSync(join(ROOT, '.cache/manual-'));
    // An error's line number is then the page's.
    for (const { name, line, code } of blocks) writeFileSync(join(folder, `${name}.mts`), '\n'.repeat(line) + code);
    writeFileSync(join(folder, 'talk.mp4'), Buffer.alloc(4096));
    const compilerOptions = { module: 'nodenext', target: 'es2023', strict: true, skipLibCheck: true, types: ['node'] };
    const files = [...blocks.map(({ name }) => `${name}.mts`), join(ROOT, 'test/library/typed-usage.ts')];
    const layout = { rootDir: ROOT, outDir: 'out' };
    writeFileSync(
      join(folder, 'tsconfig.json'),
      JSON.stringify({ compilerOptions: { ...compilerOptions, ...layout }, files }),
    );
    compiled = await spawn(folder, [process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc')]);
  }, SLOW);

  afterAll(() => rmSync(folder, { recursive: true, force: true }));

  test("compiles, along with the right and wrong uses of the library's types", () => {
    expect(blocks.filter(({ runs }) => runs).length).toBeGreaterThan(20);
    expect(compiled).toEqual({ error: null, stdout: '', stderr: '' });
  });

  test.each(blocks.filter(({ runs }) => runs).map((block) => [`${block.page}:${block.line}`, block.name]))(
    'at %s runs to its end',
    async (_, name) => {
      const script = join(folder, 'out', relative(ROOT, folder), `${name}.mjs`);
      await run(folder, [...GUARDED_NODE, script], { SERVER_PORT: set.ports[0], DB_PASSWORD: 'secret' }, 90_000);
    },
    120_000,
  );
});

test("a block can reach no server but the test's, and no DNS", async () => {
  const other = createServer((socket) => socket.end());
  await once(other.listen(0, '127.0.0.1'), 'listening');
  const { port } = other.address() as AddressInfo;
  const attempt = async (code: string) => (await spawn(ROOT, [...GUARDED_NODE, '-e', code], { SERVER_PORT: 1 })).stderr;
  try {
    expect(await attempt(`net.connect(${port}, '127.0.0.1')`)).toContain(`may not connect to 127.0.0.1:${port}`);
    expect(await attempt(`dns.promises.lookup('127.0.0.1')`)).toContain('may not look up');
  } finally {
    other.close();
  }
});

test.each(pages)('the links of %s lead somewhere', (page) => {
  const broken = relativeLinksOf(read(page)).filter((link) => {
    const [path, anchor] = link.split('#').map(decodeURIComponent);
    const file = path ? resolve(ROOT, dirname(page), path) : resolve(ROOT, page);
    return !existsSync(file) || (anchor && file.endsWith('.md') && !anchorsOf(read(file)).includes(anchor));
  });
  expect(broken).toEqual([]);
});

test('blocks, links and anchors are found as GitHub shows them', () => {
  const page = [
    '# A `b.c()`, d\n## Same\n## Same\n[x](a.md#b) [y](https://example.com) `[z](no)`\n\n[w]: c.md',
    "```ts\n'mongodb://a:b@127.0.0.1/';\n```\n```sh\n# [no](no)\n```",
    "- item\n  ```ts\n  'mongodb://localhost,db.example.com/';\n  ```",
    '<!-- compile only: it never ends -->\n\n```ts\nfor (;;);\n```',
  ].join('\n');
  expect(blocksOf(page).map(({ line, runs }) => `${line} ${runs}`)).toEqual(['7 true', '14 false', '19 false']);
  expect(relativeLinksOf(page)).toEqual(['a.md#b', 'c.md']);
  expect(anchorsOf(page)).toEqual(['a-bc-d', 'same', 'same-1']);
});
