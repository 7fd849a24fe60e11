// Values and pasted connection strings that other tests show to the encoder and the parser, here through a real server.
import { runInNewContext } from 'node:vm';
import { ObjectId as OlderObjectId } from 'bson5';
import { Binary, BulkWrite, InvalidArgumentException, Manager, ObjectId, Query } from '../../src';
import { Client } from '../../src/library';
import { rejectionOf, run, useManagers } from '../support/connecting';
import { useStandalone } from '../support/deployments';

const mongod = useStandalone({ auth: { username: 'app', password: 'Qz@/#?%Qz' } });
const open = useManagers();

describe('values', () => {
  let client;
  let count = 0;
  beforeAll(() => void (client = new Client(mongod.uri)));
  afterAll(() => client.close());
  const collection = () => client.db('db').collection(`c${++count}`);

  test('a delete with an undefined field names it, and deletes nothing', async () => {
    const items = collection();
    await items.insertMany([{ owner: 'ann' }, {}]);
    await expect(items.deleteMany({ owner: undefined })).rejects.toThrow(/"owner".*undefined/);
    expect(await items.countDocuments({})).toBe(2);
  });

  test.each([2n ** 63n, new Date(NaN), new Set([1])])('%p is refused with its path', async (value) => {
    const items = collection();
    await expect(items.insertOne({ a: [{ b: value }] })).rejects.toThrow('"a.0.b"');
    expect(await items.countDocuments({})).toBe(0);
  });

  test("a regular expression's g is dropped, and its s is kept", async () => {
    const items = collection();
    await items.insertOne({ text: 'a\nb' });
    expect([await items.countDocuments({ text: /a.b/g }), await items.countDocuments({ text: /a.b/s })]).toEqual([
      0, 1,
    ]);
  });

  test.each(['_bsontype', '__proto__', 'constructor', 'a.b'])('a field named %s is data', async (name) => {
    const fields = Object.fromEntries([[name, 'ObjectId']]);
    const items = collection();
    await items.insertOne({ _id: 1, ...fields, inner: fields });
    const { inner, ...outer } = await items.findOne({});
    expect(Object.entries(inner)).toEqual([[name, 'ObjectId']]);
    expect(Object.entries(outer).at(-1)).toEqual([name, 'ObjectId']);
  });

  test("another realm's values, and another bson's ObjectId, are stored as what they are", async () => {
    const foreign = runInNewContext('({ date: new Date(5), map: new Map([["k", 1]]), bytes: Uint8Array.of(1, 2) })');
    const _id = new OlderObjectId();
    const bulk = new BulkWrite();
    bulk.insert({ _id, ...foreign });
    await client.manager.executeBulkWrite('db.foreign', bulk);
    const types = { _id: 'objectId', date: 'date', map: 'object', bytes: 'binData' };
    const filter = Object.fromEntries(Object.entries(types).map(([name, $type]) => [name, { $type }]));
    const stored = await (await client.manager.executeQuery('db.foreign', new Query(filter))).next();
    expect(stored).toEqual({ _id: new ObjectId(_id.id), date: new Date(5), map: { k: 1 }, bytes: expect.any(Binary) });
    expect([...stored.bytes.value()]).toEqual([1, 2]);
  });
});

describe('connection strings', () => {
  const login = () => `app:${encodeURIComponent(mongod.password)}`;
  const userOf = async (manager) => (await run(manager, { connectionStatus: 1 })).authInfo.authenticatedUsers;
  const APP = [{ user: 'app', db: 'admin' }];

  test.each([' %s ', '%s\r\n', '\uFEFF%s'])('%j is trimmed', async (pattern) => {
    expect(await userOf(open(pattern.replace('%s', `mongodb://${login()}@${mongod.address}/admin`)))).toEqual(APP);
  });

  test.each([
    ['"mongodb://h/"', 'quotes'],
    ['', 'is empty'],
    ['h:27017', 'no scheme'],
    ['http://h/', 'http://'],
  ])('%j is refused by the constructor', (uri, text) => {
    expect(() => new Manager(uri)).toThrow(InvalidArgumentException);
    expect(() => new Manager(uri)).toThrow(text);
  });

  test('a password that is not escaped is explained and not shown, and both remedies work', async () => {
    const error = await rejectionOf((async () => new Manager(`mongodb://app:${mongod.password}@${mongod.address}/`))());
    expect(error.message).toMatch(/percent-encode.*"password" option/);
    expect(error.stack).not.toContain('Qz');
    expect(await userOf(open(`mongodb://${login()}@${mongod.address}/`))).toEqual(APP);
    expect(await userOf(open(`mongodb://app@${mongod.address}/`, { password: mongod.password }))).toEqual(APP);
  });

  test.each([
    ['retryWrite=true', 'Did you mean "retryWrites"?'],
    ['w=majority/shop', 'mongodb://host/shop?w='],
  ])('%s gives a process warning', (option, text) => {
    const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
    open(`mongodb://${mongod.address}/?${option}`);
    const warnings = warn.mock.calls.map(([warning]) => warning);
    warn.mockRestore();
    expect(warnings).toEqual([expect.stringContaining(text)]);
  });

  test('AUTHSOURCE is authSource', async () => {
    expect(await userOf(open(`mongodb://${login()}@${mongod.address}/shop?AUTHSOURCE=admin`))).toEqual(APP);
  });
});
