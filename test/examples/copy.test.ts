import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BulkWrite, Manager, Query, RawDocument } from 'mongowire';
import { useStandalone } from '../support/deployments';
import { ROOT } from '../support/programs';
import { testSince } from '../support/server-version';
import { runExample } from './run-example';

const [from, to] = [useStandalone(), useStandalone()];
const IDS = ['null', '1', '2.5', '"a"', '"stop"', '{"b":1,"2":1}', '{"$oid":"0123456789abcdef01234567"}', 'true'];

async function bytesIn({ uri }): Promise<Buffer> {
  const cursor = await new Manager(uri).executeQuery('app.things', new Query({}, { sort: { _id: 1 } }), {
    typeMap: { root: 'bytes' },
  });
  return Buffer.concat((await cursor.toArray()) as any);
}

test('it has under 30 lines', () => {
  expect(readFileSync(join(ROOT, 'docs/examples/copy-collection.mts'), 'utf8').split('\n').length).toBeLessThan(30);
});

testSince('8.0')('the copy goes on after a failure, over ids of any type, and keeps every byte', async () => {
  const bulk = new BulkWrite({ bypassEmptyTsReplacement: true });
  const fields = '"z":1.0,"1":{"$numberLong":"1"},"t":{"$timestamp":{"t":0,"i":0}}';
  for (const id of IDS.toReversed()) bulk.insert(RawDocument.fromJSON(`{"_id":${id},${fields}}`));
  await new Manager(from.uri).executeBulkWrite('app.things', bulk);
  await to.command('app', { create: 'things', validator: { _id: { $ne: 'stop' } } });
  const copy = () => runExample('copy-collection.mts', [from.uri, to.uri, 'app.things'], '');
  expect(await copy()).toMatchObject({ code: 1, stderr: expect.stringContaining('validation') });
  await to.command('app', { collMod: 'things', validator: {} });
  expect(await copy()).toEqual({
    code: 0,
    stderr: '4 copied...\n',
    stdout: 'Copied 4 documents, after those that were there.\n',
  });
  expect((await copy()).stdout).toMatch(/^Copied 0/);
  expect(await bytesIn(to)).toEqual(await bytesIn(from));
});
