import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BulkWrite, Command, decode, encode, Manager, Query, WriteConcern } from '../../src';
import { Client, GridFSBucket, ObjectId } from '../../src/library';
import { failureOf } from '../compat/client/both';
import { useStandalone } from '../support/deployments';
import { ROOT } from '../support/programs';

const server = useStandalone();
const PING = new Command({ ping: 1 });
const UNACKNOWLEDGED = new WriteConcern(0);
const huge = { text: 'x'.repeat(16 * 1024 * 1024) };
let client: Client;

beforeEach(() => void (client = new Client(server.uri)));
afterEach(() => client.close());

const ping = (options?) => client.manager.executeCommand('admin', PING, options);
const cycle: any = {};
cycle.self = cycle;

test.each<[string, () => unknown]>([
  ['managerClosed', () => client.close().then(ping)],
  ['unknownOption', () => new Query({}, { limt: 1 } as any)],
  ['sessionEnded', async () => ping({ session: await client.withSession((session) => session) })],
  ['sessionOfOtherManager', () => ping({ session: new Manager().startSession() })],
  ['unacknowledged', () => client.startSession().startTransaction({ writeConcern: UNACKNOWLEDGED })],
  ['transactionState', () => client.startSession().commitTransaction()],
  ['transactionInSnapshot', () => client.startSession({ snapshot: true }).startTransaction()],
  ['transactionOnStandalone', () => client.startSession().withTransaction((session) => ping({ session }))],
  ['cursorClosed', () => ping().then(async (cursor) => (await cursor.close(), cursor.next()))],
  ['serverSelectionTimeout', () => new Manager('mongodb://127.0.0.1:1/?serverSelectionTimeoutMS=1').selectServer()],
  ['tooLarge', () => client.db().collection('c').insertOne(huge)],
  ['cannotEncode', () => encode({ a: new Set() })],
  ['cannotEncode', () => client.manager.streamBulkWrite('a.b', [{ insertOne: { document: { a: new Set() } } }])],
  ['cycle', () => encode(cycle)],
  ['cannotDecode', () => decode(Buffer.alloc(3))],
  ['invalidUtf8', () => decode(Buffer.from('0e00000002610002000000ff0000', 'hex'))],
  ['fileNotFound', () => new GridFSBucket(client.db()).delete(new ObjectId())],
  ['other', () => client.db().command({ noSuchCommand: 1 })],
])('%s', async (reason, call) => {
  const error = await failureOf(call);
  expect([error.reason, error.toJSON().reason ?? 'other']).toEqual([reason, reason]);
});

test('the manual explains every reason', () => {
  const reasons = readFileSync(join(ROOT, 'src/errors/reasons.ts'), 'utf8').match(/(?<=\| ')\w+/g)!;
  const page = readFileSync(join(ROOT, 'docs/errors.md'), 'utf8');
  expect(reasons.length).toBeGreaterThan(20);
  expect(reasons.filter((reason) => !page.includes(`\`${reason}\``))).toEqual([]);
});

test('under w: 0, a replacement that no server would store is refused, since nobody would hear the server', async () => {
  const bulk = new BulkWrite();
  bulk.update({}, huge, { upsert: true });
  const options = { upsert: true, writeConcern: UNACKNOWLEDGED };
  for (const call of [
    () => client.manager.executeBulkWrite('a.b', bulk, UNACKNOWLEDGED),
    () => client.db().collection('c').replaceOne({}, huge, options),
    () => client.db().collection('c').findOneAndReplace({}, huge, options),
  ])
    expect(await failureOf(call)).toMatchObject({
      reason: 'tooLarge',
      message: expect.stringContaining('replacement'),
    });
});
