// Every export of the installed `mongodb`, and every member that its declarations make public.
import { readFileSync } from 'node:fs';
import * as ts from 'typescript';
import { useReplicaSet } from '../support/deployments';
import { BOTH, failureOf, UNDER_JEST } from './client/both';

const [[, official], [, ours]] = BOTH;
const set = useReplicaSet({ members: 1 });
const names = Object.keys(official).filter((name) => name !== 'default');
const classes = names.filter((name) => typeof official[name] === 'function');
/** These throw when they are made. */
const UNSUPPORTED = ['MongoClientAuthProviders'];

const path = require.resolve('mongodb/mongodb.d.ts');
const declared = new Map(
  ts
    .createSourceFile(path, readFileSync(path, 'utf8'), ts.ScriptTarget.Latest, true)
    .statements.filter(ts.isClassDeclaration)
    .map((node) => [node.name.text, node]),
);

/** The public members of a declared class and of its bases. */
function membersOf(name: string, isStatic: boolean): (string | symbol)[] {
  const node = declared.get(name);
  if (node === undefined) return [];
  const own = node.members.flatMap((member) => {
    const flags = ts.getCombinedModifierFlags(member);
    if (!member.name || flags & ts.ModifierFlags.NonPublicAccessibilityModifier) return [];
    if (Boolean(flags & ts.ModifierFlags.Static) !== isStatic) return [];
    const text = member.name.getText();
    return text.startsWith('[Symbol.') ? Symbol[text.slice(8, -1)] : text;
  });
  const base = node.heritageClauses?.find(({ token }) => token === ts.SyntaxKind.ExtendsKeyword);
  return [...own, ...membersOf(base?.types[0].expression.getText(), isStatic)];
}

const lacking = (name, isStatic, theirs, mine) =>
  membersOf(name, isStatic)
    .filter((member) => member in theirs && !(member in mine))
    .map((member) => `${name}.${String(member)}`);

test('the exports are the same', () => {
  expect(Object.keys(ours).sort()).toEqual(names.toSorted());
});

test('constants are equal, and the classes of bson are the very same', () => {
  for (const name of names.filter((each) => !classes.includes(each) && each !== 'BSON')) {
    expect([name, ours[name], Object.isFrozen(ours[name])]).toEqual([
      name,
      official[name],
      Object.isFrozen(official[name]),
    ]);
  }
  expect(Object.keys(ours.BSON)).toEqual(expect.arrayContaining(Object.keys(official.BSON)));
  for (const name of classes.filter((each) => each in official.BSON)) expect(ours[name]).toBe(official[name]);
});

test('classes have their names, and descend from the same exported and built-in classes', () => {
  const { EventEmitter, Readable, Writable } = { ...require('node:events'), ...require('node:stream') };
  const ancestry = (mongodb) => {
    const bases = Object.entries<any>({
      ...Object.fromEntries(classes.map((name) => [name, mongodb[name]])),
      Error,
      EventEmitter,
      Readable,
      Writable,
    });
    const basesOf = (Class) =>
      bases.filter(([, Base]) => Object.prototype.isPrototypeOf.call(Base.prototype, Class.prototype));
    return classes.map((name) => [mongodb[name]?.name, ...basesOf(mongodb[name]).map(([base]) => base)].join(' < '));
  };
  expect(ancestry(ours)).toEqual(ancestry(official));
});

test('classes have every public static member, method and accessor', () => {
  expect(membersOf('FindCursor', false)).toEqual(expect.arrayContaining(['sort', 'toArray', Symbol.asyncIterator]));
  const missing = classes
    .filter((name) => !UNSUPPORTED.includes(name))
    .flatMap((name) => [
      ...lacking(name, true, official[name], ours[name]),
      ...lacking(name, false, official[name].prototype, ours[name].prototype),
    ]);
  expect(missing).toEqual([]);
});

/** An instance of each class that a program can come by, exported or not, by the name of its class. */
async function instancesOf(mongodb, database: string) {
  const client = new mongodb.MongoClient(set.uri, { ...UNDER_JEST, monitorCommands: true });
  const found = [];
  const events = names
    .filter((name) => name.endsWith('Event'))
    .map((name) => name[0].toLowerCase() + name.slice(1, -5));
  for (const name of events) client.once(name, (event) => found.push(event));
  const db = client.db(database);
  const collection = db.collection('c');
  const bucket = new mongodb.GridFSBucket(db);
  const session = client.startSession();
  const stream = collection.watch();
  try {
    const result = await collection.bulkWrite([{ insertOne: { document: { _id: 1 } } }]);
    const bulkError = await failureOf(() => collection.insertMany([{ _id: 1 }]));
    const upload = bucket.openUploadStream('a');
    await new Promise((resolve) => upload.end(resolve));
    const { description } = client.topology;
    found.push(
      ...[client, db, db.admin(), collection, session, session.serverSession, stream, result, bulkError],
      ...[collection.find(), collection.aggregate(), collection.listIndexes(), db.listCollections()],
      ...[collection.listSearchIndexes(), db.runCursorCommand({ find: 'c' }), bulkError.writeErrors[0]],
      ...[collection.initializeOrderedBulkOp(), collection.initializeUnorderedBulkOp()],
      ...[collection.initializeOrderedBulkOp().find({}), description, ...description.servers.values()],
      ...[bucket, upload, bucket.openDownloadStreamByName('a'), client.options.hosts[0]],
      await failureOf(() => db.command({ noSuchCommand: 1 })),
      await failureOf(() => collection.insertOne({}, { writeConcern: { w: 5 } })),
    );
  } finally {
    await stream.close();
    await client.close();
  }
  return new Map(found.map((instance) => [instance.constructor.name, instance]));
}

test('instances have every public field but one', async () => {
  const theirs = await instancesOf(official, 'theirs');
  const mine = await instancesOf(ours, 'mine');
  // Whether a check or a pool is cut short at the end is a matter of timing.
  const kinds = [...theirs.keys()].filter((name) => !/HeartbeatFailed|PoolCleared/.test(name));
  expect(kinds.length).toBeGreaterThan(40);
  expect([...mine.keys()]).toEqual(expect.arrayContaining(kinds));
  const isSet = (name, member) => theirs.get(name)[member.slice(name.length + 1)] !== undefined;
  const missing = kinds.flatMap((name) =>
    lacking(name, false, theirs.get(name), mine.get(name)).filter((member) => isSet(name, member)),
  );
  expect(missing).toEqual([]);
});

test.each(UNSUPPORTED)('%s says that it is not supported', (name) => {
  expect(() => new ours[name]()).toThrow(/mongowire-compat.* does not support/);
});
