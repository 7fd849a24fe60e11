// The built drop-in, as `mongodb`, beneath a copy of Mongoose.
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { useReplicaSet } from '../support/deployments';
import { ROOT, run } from '../support/programs';

const set = useReplicaSet({ members: 1 });
const folder = mkdtempSync(join(tmpdir(), 'mongowire-encryption-'));
const NODE_PATH = [process.env.NODE_PATH, join(ROOT, 'node_modules')].join(delimiter);
const program = async (...args: string[]) =>
  JSON.parse(await run(folder, [process.execPath, 'program.cjs', set.uri, ...args], { NODE_PATH }));

beforeAll(async () => {
  const build = `await (await import(${JSON.stringify(pathToFileURL(join(ROOT, 'packaging/build-compat.mjs')))})).buildCompat(process.argv[1])`;
  await run(ROOT, [process.execPath, '--input-type=module', '-e', build, join(folder, 'node_modules/mongodb')]);
  cpSync(join(ROOT, 'node_modules/mongoose'), join(folder, 'node_modules/mongoose'), { recursive: true });
  cpSync(join(__dirname, 'drop-in-program.cjs'), join(folder, 'program.cjs'));
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

test("ClientEncryption gives what mongodb's gives", async () => {
  const ours = await program('explicit', 'mongodb');
  expect(ours).toMatchObject({ decrypted: { n: 1.5 }, found: 'x', damaged: 'MongoCryptError' });
  expect(ours).toEqual(await program('explicit', join(ROOT, 'node_modules/mongodb')));
});

test.each(['csfle', 'queryableEncryption'])("Mongoose's %s schemas are encrypted and searched", async (type) => {
  expect(await program('mongoose', type)).toEqual({
    found: ['Ada', 'changed', 'Oslo'],
    subtypes: [6, 6],
    refusal: 'MongoCryptError',
    keys: 2,
  });
});
