import { normalizeAddress, splitAddress } from '../../src/options/address';
import { checkOptionNames, nearestName } from '../../src/errors/option-names';

const known = new Set(['sort', 'skip', 'limit', 'batchSize', 'maxTimeMS', 'projection']);

test.each([
  ['srot', 'sort'],
  ['LIMIT', 'limit'],
  ['batch_size', 'batchSize'],
  ['maxTime', 'maxTimeMS'],
  ['project', 'projection'],
  ['colour', undefined],
  ['', undefined],
])('the name nearest to %j is %j', (name, nearest) => expect(nearestName(name, known)).toBe(nearest));

test('checkOptionNames names the nearest option, or else all of them', () => {
  expect(() => checkOptionNames('Query', { sort: {}, limit: undefined }, known)).not.toThrow();
  expect(() => checkOptionNames('Query', undefined, known)).not.toThrow();
  expect(() => checkOptionNames('Query', { limt: 1 }, known)).toThrow(
    'Query: unknown option "limt". Did you mean "limit"?',
  );
  expect(() => checkOptionNames('Query', { 'a\nb': 1 }, known)).toThrow('"a\\nb". Known options: sort, skip,');
});

test.each([[null], [[]], ['sort'], [1], [new Map()], [Promise.resolve({})]])(
  'checkOptionNames refuses %p',
  (options) => {
    expect(() => checkOptionNames('Query', options, known)).toThrow('expected an object of options');
  },
);

test.each([
  ['DB.Example', 'db.example:27017', { host: 'db.example', port: 27017 }],
  ['a:00001', 'a:1', { host: 'a', port: 1 }],
  ['[FE80::1]:2', '[fe80::1]:2', { host: 'fe80::1', port: 2 }],
  ['[::1]', '[::1]:27017', { host: '::1', port: 27017 }],
  ['::1', '[::1]:27017', { host: '::1', port: 27017 }],
  ['/tmp/My.sock', '/tmp/My.sock', { path: '/tmp/My.sock' }],
])('%s is known as %s', (text, address, parts) => {
  expect(normalizeAddress(text)).toBe(address);
  expect(splitAddress(address)).toEqual(parts);
});
