import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';
import { InvalidArgumentException } from '../../src/errors/exceptions';
import { ReadConcern } from '../../src/options/read-concern';
import { ReadPreference } from '../../src/options/read-preference';
import { ServerApi } from '../../src/options/server-api';
import { WriteConcern } from '../../src/options/write-concern';

describe('ReadPreference', () => {
  test.each([
    ['PRIMARY', 1, 'primary'],
    ['PRIMARY_PREFERRED', 5, 'primaryPreferred'],
    ['SECONDARY', 2, 'secondary'],
    ['SECONDARY_PREFERRED', 6, 'secondaryPreferred'],
    ['NEAREST', 10, 'nearest'],
  ])('%s is made from its number or its name', (constant, number, name) => {
    expect([ReadPreference[`RP_${constant}`], ReadPreference[constant]]).toEqual([number, name]);
    for (const mode of [number, name, name.toUpperCase()]) {
      const preference = new ReadPreference(mode, null);
      expect([preference.getMode(), preference.getModeString()]).toEqual([number, name]);
      expect(preference.getTagSets()).toEqual([]);
      expect(preference.getMaxStalenessSeconds()).toBe(ReadPreference.NO_MAX_STALENESS);
      expect(preference.bsonSerialize()).toStrictEqual({ mode: name });
    }
  });

  test('shares nothing with its arguments or its results', () => {
    const tags = [{ dc: 'ny' }, {}];
    const preference = new ReadPreference('nearest', tags, { maxStalenessSeconds: 90 });
    tags[0].dc = 'sf';
    tags.pop();
    preference.getTagSets()[0].dc = 'la';
    preference.bsonSerialize().tags.pop();
    expect(preference.bsonSerialize()).toEqual({ mode: 'nearest', tags: [{ dc: 'ny' }, {}], maxStalenessSeconds: 90 });
    expect([preference.tags, preference.tags[0]].every(Object.isFrozen)).toBe(true);
  });

  test('takes tags from another realm, and one named __proto__', () => {
    const tags = runInNewContext(`JSON.parse('[{"__proto__":"x"}]')`);
    expect(JSON.stringify(new ReadPreference('secondary', tags).getTagSets())).toBe('[{"__proto__":"x"}]');
  });

  test('sends no tags with primary, even the empty set', () => {
    expect(new ReadPreference('primary', [{}]).bsonSerialize()).toStrictEqual({ mode: 'primary' });
  });
});

test('unset values read as null, or 0 for wtimeout', () => {
  const concern = new WriteConcern();
  expect([concern.getW(), concern.getWtimeout(), concern.getJournal()]).toEqual([null, 0, null]);
  expect(new ReadConcern().getLevel()).toBeNull();
  expect(new ServerApi(ServerApi.V1).bsonSerialize()).toStrictEqual({ apiVersion: '1' });
});

test('the concerns have their constants', () => {
  expect(WriteConcern.MAJORITY).toBe('majority');
  for (const level of ['local', 'majority', 'linearizable', 'available', 'snapshot']) {
    expect(ReadConcern[level.toUpperCase()]).toBe(level);
  }
});

test.each([
  [new ReadConcern('local'), '{"level":"local"}', "ReadConcern { level: 'local' }"],
  [
    new WriteConcern(2, 50, true),
    '{"w":2,"j":true,"wtimeout":50}',
    'WriteConcern { w: 2, wtimeout: 50, journal: true }',
  ],
  [
    new ReadPreference('secondary', [{ dc: 'ny' }]),
    '{"mode":"secondary","tags":[{"dc":"ny"}]}',
    "ReadPreference { mode: 'secondary', tags: [ { dc: 'ny' } ], maxStalenessSeconds: -1 }",
  ],
  [
    new ServerApi('1', true, false),
    '{"apiVersion":"1","apiStrict":true,"apiDeprecationErrors":false}',
    "ServerApi { version: '1', strict: true, deprecationErrors: false }",
  ],
])('%j is frozen and prints its values', (value, json, printed) => {
  expect(Object.isFrozen(value)).toBe(true);
  expect(JSON.stringify(value)).toBe(json);
  expect(inspect(value, { breakLength: Infinity })).toBe(printed);
});

test.each([
  [ReadPreference, [3], 'mode must be'],
  [ReadPreference, [], 'mode must be'],
  [ReadPreference, ['secondry'], 'Did you mean "secondary"?'],
  [ReadPreference, ['primary', [{ dc: 'ny' }]], 'tags cannot be used with the primary'],
  [ReadPreference, ['primary', [], { maxStalenessSeconds: 90 }], 'maxStalenessSeconds cannot be used'],
  [ReadPreference, ['nearest', [], { maxStalenessSeconds: 89 }], 'from 90'],
  [ReadPreference, ['nearest', [], { maxStalenessSeconds: 0 }], 'from 90'],
  [ReadPreference, ['nearest', [], { maxStalenessSeconds: '120' }], 'from 90'],
  [ReadPreference, ['nearest', [], { maxStaleness: 120 }], 'Did you mean "maxStalenessSeconds"?'],
  [ReadPreference, ['nearest', { dc: 'ny' }], 'must be an array'],
  [ReadPreference, ['nearest', [{}, { rack: 1 }]], 'tagSets.1'],
  [ReadPreference, ['nearest', [new Map([['dc', 'ny']])]], 'tagSets.0'],
  [WriteConcern, [-1], 'w must be'],
  [WriteConcern, [1.5], 'w must be'],
  [WriteConcern, [''], 'w must be'],
  [WriteConcern, [{ w: 1 }], 'w must be'],
  [WriteConcern, [1, NaN], 'wtimeout must be'],
  [WriteConcern, [1, 0, 'true'], 'journal must be'],
  [WriteConcern, [0, 0, true], 'journal cannot be true'],
  [ReadConcern, [''], 'level must be'],
  [ReadConcern, [{ level: 'local' }], 'level must be'],
  [ServerApi, [1], 'version must be'],
  [ServerApi, ['2'], 'version must be'],
  [ServerApi, ['1', { strict: true }], 'strict must be'],
  [ServerApi, ['1', true, 0], 'deprecationErrors must be'],
])('%p refuses %j', (Class, args, message) => {
  expect(() => new Class(...args)).toThrow(InvalidArgumentException);
  expect(() => new Class(...args)).toThrow(message);
});
