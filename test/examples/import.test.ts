import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, EJSON, Manager, Query } from 'mongowire';
import { useStandalone } from '../support/deployments';
import { runExample } from './run-example';

const server = useStandalone();
const folder = mkdtempSync(join(tmpdir(), 'mongowire-import-'));
let manager: Manager;
let count = 0;
beforeAll(() => void (manager = new Manager(server.uri)));
afterAll(async () => {
  rmSync(folder, { recursive: true });
  await manager.close();
});

async function importFile(content, { collection = `c${++count}`, args = [], flags = [] } = {}) {
  const file = join(folder, collection);
  writeFileSync(file, content);
  const { code, stderr } = await runExample(
    'import-jsonl.mts',
    [file, `test.${collection}`, ...args],
    server.uri,
    flags,
  );
  const lines = stderr.trimEnd().split('\n');
  return {
    code,
    collection,
    progress: lines.filter((line) => line.endsWith('...')),
    report: lines.filter((line) => !line.endsWith('...')),
    stored: async (typeMap = {}) =>
      (await manager.executeQuery(`test.${collection}`, new Query({}), { typeMap })).toArray(),
    size: async () => (await (await manager.executeCommand('test', new Command({ count: collection }))).next()).n,
  };
}

const numbered = (length, pad) =>
  Array.from({ length }, (_, n) => JSON.stringify({ _id: n + 1, pad: 'x'.repeat(pad) }));
const failInserts = (mode, data = {}) =>
  server.command('admin', { configureFailPoint: 'failCommand', mode, data: { failCommands: ['insert'], ...data } });

test('a pretty-printed array in UTF-16 is stored exactly', async () => {
  const text =
    '\uFEFF[\r\n  {\r\n    "_id": 9007199254740993,\r\n    "2": 1.0, "1": "Zoë 🙂"\r\n  },\r\n  {"_id": 2}\r\n]';
  const { code, report, stored, collection } = await importFile(Buffer.from(text, 'utf16le').swap16());
  expect([code, report]).toEqual([0, [`Imported 2 documents into test.${collection}.`]]);
  const [first] = await stored({ root: 'map', numbers: 'exact' });
  expect([...first].map((entry) => EJSON.stringify(entry, { relaxed: false }))).toEqual([
    '["_id",{"$numberLong":"9007199254740993"}]',
    '["2",{"$numberDouble":"1.0"}]',
    '["1","Zoë 🙂"]',
  ]);
});

test('a bad line is reported with what was written, and the import can go on from there', async () => {
  const first = await importFile('{"_id":1}\n\n{"_id":2}\n{"_id":3,}\n{"_id":4}\n');
  expect([first.code, ...first.report]).toEqual([
    1,
    'Line 4: expected a key in double quotes, but found "}"',
    'Written: documents 1 to 2.',
    'Not written: document 3 and any after it. To go on, give 2 as the last argument.',
  ]);
  expect(await first.size()).toBe(2);
  const second = await importFile('{"_id":1}\n\n{"_id":2}\n{"_id":3}\n{"_id":4}', {
    collection: first.collection,
    args: ['2'],
  });
  expect([second.code, await second.stored()]).toEqual([0, [1, 2, 3, 4].map((_id) => ({ _id }))]);
});

test.each([
  ['bytes that are not text', Buffer.from('{"a":"caf\xe9"}', 'latin1'), 'bytes that are not valid UTF-8'],
  ['a key that BSON cannot hold', '{"a\\u0000":1}', 'NUL'],
  ['a timestamp that the server would replace', '{"a":{"$timestamp":{"t":0,"i":0}}}', 'zero $timestamp'],
  ['a document over 16 MiB', `{"a":"${'x'.repeat(2 ** 24)}"}`, 'larger than 16 MiB'],
])('%s stops it at that line', async (_, bad, message) => {
  const { code, report, size } = await importFile(
    Buffer.concat(['{}\n', bad, '\n{}\n'].map((part) => Buffer.from(part))),
  );
  expect([code, report[0].slice(0, 7), report[1], await size()]).toEqual([
    1,
    'Line 2:',
    'Written: documents 1 to 1.',
    1,
  ]);
  expect(report[0]).toContain(message);
});

test('a fault in the first line writes nothing', async () => {
  const { code, report } = await importFile('name,price\n');
  expect([code, ...report.slice(0, 2)]).toEqual([
    1,
    'Line 1: expected a document, but found "name,price"',
    'Written: nothing.',
  ]);
});

test('a write error in a later batch names its line, rather than a bad line after it', async () => {
  const lines = numbered(3000, 1000);
  lines[2500] = lines[0];
  const { code, report, size } = await importFile(`${lines.join('\n\n')}\nbad`);
  expect([code, await size()]).toEqual([1, 2500]);
  expect(report).toEqual([
    expect.stringMatching(/^Line 5001: the server refused document 2501: E11000/),
    'Written: documents 1 to 2500.',
    expect.stringMatching(/^Not written: document 2501 and/),
  ]);
});

test('a lost connection and an unmet write concern are not passed off as known outcomes', async () => {
  try {
    await failInserts({ skip: 1 }, { closeConnection: true });
    const lost = await importFile(numbered(3000, 1000).join('\n'));
    const size = await lost.size();
    expect([lost.code, lost.report[1]]).toEqual([1, `Written: documents 1 to ${size}.`]);
    expect(lost.report[2]).toMatch(
      new RegExp(`^Perhaps written: documents ${size + 1} to (\\d+) \\(lines ${size + 1} to \\1\\)`),
    );

    await failInserts({ times: 1 }, { writeConcernError: { code: 64, errmsg: 'too slow' } });
    const { code, report } = await importFile('{}');
    expect([code, ...report]).toEqual([
      1,
      'Written: documents 1 to 1.',
      expect.stringMatching(/rolled back: too slow$/),
    ]);
  } finally {
    await failInserts('off');
  }
});

test('an array on one line, larger than the heap, is imported with progress', async () => {
  const { code, progress, size } = await importFile(`[${numbered(20_000, 4000)}]`, {
    flags: ['--max-old-space-size=48'],
  });
  expect([code, await size(), progress.at(-1)]).toEqual([0, 20_000, '20000 written...']);
  expect(progress.length).toBeGreaterThan(10);
});
