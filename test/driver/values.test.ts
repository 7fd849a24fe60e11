import { inspect } from 'node:util';
import {
  BulkWrite,
  Command,
  InvalidArgumentException,
  Query,
  ReadConcern,
  ReadPreference,
  Server,
  WriteConcern,
} from '../../src';

const line = (value: unknown) => inspect(value, { breakLength: Infinity, compact: true });

test("the constants are the class specification's", () => {
  expect({ ...Server }).toEqual({
    TYPE_UNKNOWN: 0,
    TYPE_STANDALONE: 1,
    TYPE_MONGOS: 2,
    TYPE_POSSIBLE_PRIMARY: 3,
    TYPE_RS_PRIMARY: 4,
    TYPE_RS_SECONDARY: 5,
    TYPE_RS_ARBITER: 6,
    TYPE_RS_OTHER: 7,
    TYPE_RS_GHOST: 8,
    TYPE_LOAD_BALANCER: 9,
  });
  expect({ ...ReadPreference }).toMatchObject({
    RP_PRIMARY: 1,
    RP_PRIMARY_PREFERRED: 5,
    RP_SECONDARY: 2,
    RP_SECONDARY_PREFERRED: 6,
    RP_NEAREST: 10,
    NO_MAX_STALENESS: -1,
    SMALLEST_MAX_STALENESS_SECONDS: 90,
  });
  expect({ ...ReadConcern }).toEqual({
    LOCAL: 'local',
    MAJORITY: 'majority',
    LINEARIZABLE: 'linearizable',
    AVAILABLE: 'available',
    SNAPSHOT: 'snapshot',
  });
  expect(WriteConcern.MAJORITY).toBe('majority');
});

test.each<[() => unknown, RegExp]>([
  [() => new Command({}), /empty/],
  [() => new Command('ping' as any), /command/],
  [() => new Command({ find: 'a', filter: undefined }), /filter/],
  [() => new Command({ count: 'a', query: undefined }), /query/],
  [() => new Command({ delete: 'a', deletes: [{ q: { owner: undefined } }] }), /deletes\.0\.q\.owner/],
  [() => new Command({ drop: undefined, comment: 'tidy' }), /drop/],
  [() => new Command({ ping: 1, $db: 'admin' }), /leave out "\$db"/],
  [() => new Command({ ping: 1 }, { maxAwaitTime: 1 } as any), /Did you mean "maxAwaitTimeMS"/],
  [() => new Query(undefined as any), /filter/],
  [() => new Query({ a: { $in: [1, undefined] } }), /a\.\$in\.1/],
  [() => new Query({}, { limt: 1 } as any), /Did you mean "limit"/],
  [() => new Query({}, { limit: 1.5 }), /"limit" must be an integer, not 1.5/],
  [() => new Query({}, { skip: -1 }), /"skip" must be an integer of 0 or more/],
  [() => new Query({}, { sort: [['a', 1]] }), /"sort" must be a document, not an array/],
  [() => new Query({}, { awaitData: true }), /needs "tailable"/],
  [() => new Query({}, { readConcern: 'local' as any }), /must be a ReadConcern/],
  [() => new BulkWrite({ orderd: true } as any), /Did you mean "ordered"/],
  [() => new BulkWrite({ ordered: 0 as any }), /must be true or false/],
])('refusal %#: %p, %p', (make, message) => {
  expect(make).toThrow(InvalidArgumentException);
  expect(make).toThrow(message);
});

test('a Command is encoded when given, without its unset options', () => {
  const document = { create: 'log', capped: true, max: undefined };
  const command = new Command(document);
  document.capped = false;
  expect(line(command)).toBe("Command { command: { create: 'log', capped: true } }");
});

test('a Command that holds a password does not print it', () => {
  expect(line(new Command({ createUser: 'ada', pwd: 'secret' }))).toBe(
    "Command { command: { createUser: 'REDACTED' } }",
  );
});

test('a Query prints its filter and options', () => {
  expect(line(new Query({ $or: [{ a: { $gt: 1 } }] }, { limit: 2, maxTimeMS: 5 }))).toBe(
    "Query { filter: { '$or': [ { a: { '$gt': 1 } } ] }, options: { limit: 2, maxTimeMS: 5 } }",
  );
});

test('the concerns and the preference print their fields', () => {
  expect(line(new WriteConcern('majority', 5))).toBe("WriteConcern { w: 'majority', wtimeout: 5, journal: null }");
  expect(line(new ReadConcern('local'))).toBe("ReadConcern { level: 'local' }");
  expect(line(new ReadPreference(10))).toBe("ReadPreference { mode: 'nearest', tags: [], maxStalenessSeconds: -1 }");
});
