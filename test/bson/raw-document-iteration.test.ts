import { decode, encode, Manager, RawDocument, UnexpectedValueException } from '../../src';
import { Client } from '../../src/library';
import { useStandalone } from '../support/deployments';
import { documentWith, refusal } from './bytes';

const raw = (text) => RawDocument.fromJSON(text);

test('it gives every field in stored order, to each loop', () => {
  const document = raw('{"b":1,"2":{"x":[]},"b":3}');
  expect([...document]).toEqual([
    ['b', 1],
    ['2', { x: [] }],
    ['b', 3],
  ]);
  expect([...document].flatMap(() => [...document])).toHaveLength(9);
  expect([...raw('{}')]).toEqual([]);
});

test("an array's keys are its indexes", () =>
  expect([...raw('["a","b"]')]).toEqual([
    [0, 'a'],
    [1, 'b'],
  ]));

test('values follow the type map, paths included', () => {
  const typeMap = { root: 'bson', document: 'bson', numbers: 'bigint', fieldPaths: { 'a.b': 'map' } };
  const [[, a], [, n]] = decode(encode({ a: { b: { c: 1 } }, n: 1n }), typeMap);
  expect([[...a], n]).toEqual([[['b', new Map([['c', 1]])]], 1n]);
});

test('a damaged field throws when it is reached', () => {
  for (const damage of ['08 02', '20']) {
    const fields = new RawDocument(documentWith(`0a 0a7700 ${damage.slice(0, 2)}7800${damage.slice(2)}`))[
      Symbol.iterator
    ]();
    expect([fields.next().value, fields.next().value]).toEqual([
      ['v', null],
      ['w', null],
    ]);
    expect(refusal(() => fields.next(), UnexpectedValueException)).toMatch(/^Cannot decode/);
  }
});

describe('as an argument it is a document, and never a list', () => {
  const server = useStandalone();

  test('in the library', async () => {
    const client = new Client(server.uri);
    try {
      const items = client.db('test').collection('items');
      await items.insertMany([raw('{"_id":1,"n":1}'), raw('{"_id":2,"n":2}'), raw('{"_id":3,"n":3}')], raw('{}'));
      await items.createIndex(raw('{"n":1}'));
      const options = { sort: raw('{"n":-1}'), hint: raw('{"n":1}'), projection: raw('{"n":0}') };
      expect(await items.find(raw('{"n":{"$gt":1}}'), options).toArray()).toEqual([{ _id: 3 }, { _id: 2 }]);
      for (const list of [raw('{}'), raw('[{"_id":4}]')]) {
        for (const call of [() => items.insertMany(list), () => items.bulkWrite(list), () => client.bulkWrite(list)])
          await expect(call()).rejects.toThrow('takes an array, or another iterable');
      }
    } finally {
      await client.close();
    }
  });

  test('in the driver', async () => {
    const manager = new Manager(server.uri);
    await expect(manager.streamBulkWrite('test.items', raw('{}'))).rejects.toThrow('takes an iterable of write models');
    await manager.close();
  });
});
