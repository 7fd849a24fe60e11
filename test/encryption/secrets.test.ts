// Either a call is refused, or it gives what it gives on a plain collection; and no secret shows anywhere.
// ENCRYPTION_SEEDS=100-199 runs other seeds.
import { inspect } from 'node:util';
import { type Document, EncryptionException } from '../../src';
import { recordSpans } from '../support/tracing';
import { MASTER_KEY, useFixture } from './fixture';
import { randomCommands, SECRET_NUMBER } from './random-commands';

const fixture = useFixture();
const [from, to] = (process.env.ENCRYPTION_SEEDS ?? '0-17').split('-').map(Number);
const CALLS = 80;
/** Queryable Encryption has no `returnDocument: 'after'` and no `updateMany`. */
const SERVER_LIMITS = [6371402, 6371503];
const NUMBER_BYTES = Buffer.from(Int32Array.of(SECRET_NUMBER).buffer).subarray(1);
const show = (value: unknown): string =>
  inspect(value, { depth: 30, maxArrayLength: null, maxStringLength: null, breakLength: Infinity, sorted: true });
const SECRET = new RegExp(`SECRET-|\\b(${[0, 1, 2, 3].map((n) => SECRET_NUMBER + n).join('|')})\\b`);

function withoutTags(value: any): unknown {
  if (Array.isArray(value)) return value.map(withoutTags);
  if (typeof value !== 'object' || value === null) return value;
  if (value._bsontype === 'ObjectId') return 'an id that the server made';
  const { __safeContent__, ...rest } = value;
  return Object.fromEntries(Object.entries(rest).map(([name, each]) => [name, withoutTags(each)]));
}

/** A call's result, in an order of its own. */
async function resultOf(collection: any, [method, ...args]: [string, ...unknown[]]): Promise<unknown> {
  const result = collection[method](...args);
  const value = withoutTags(await (result.toArray?.() ?? result)) as Document;
  // New tags make a change of any write.
  if (value?.modifiedCount !== undefined) delete value.modifiedCount;
  return Array.isArray(value) ? value.map(show).sort() : value;
}

test.each(Array.from({ length: to - from + 1 }, (_, n) => from + n))('seed %d', async (seed) => {
  const { kind, $jsonSchema, fields, call, first } = randomCommands(seed, fixture.keyId);
  const [name, db, tracing] = [`random${seed}`, fixture.plain.db('db'), recordSpans()];
  const seen: unknown[] = [];
  if (kind === 'server') await db.createCollection(name, { validator: { $jsonSchema } });
  if (kind === 'queryable')
    await db.createEncryptedCollection(name, fixture.encryption, { provider: 'local', encryptedFields: { fields } });
  const client = fixture.open(kind === 'local' ? { schemaMap: { [`db.${name}`]: $jsonSchema } } : {}, {
    logger: { log: (message) => seen.push(message), levels: { command: 'trace' }, maxDocumentLength: 1e6 },
    tracing: { api: tracing.api, enabled: true, queryTextMaxLength: 1e6 },
  });
  const note = (event: unknown) => void seen.push(event);
  client.manager.addSubscriber({ commandStarted: note, commandSucceeded: note, commandFailed: note });
  const [secret, plain] = [client.db('db').collection(name), db.collection(`plain${seed}`)];
  for (const collection of [secret, plain]) await collection.insertMany(first);

  let [answered, refused] = [0, 0];
  for (let count = 0; count < CALLS; count++) {
    const next = call();
    const step = show(next);
    fixture.sent.length = 0;
    const outcome = await resultOf(secret, next).then(
      (result) => ({ result }),
      (error) => ({ error }) as Document,
    );
    const sent = fixture.sent.splice(0);
    const leaks = sent.filter(
      ({ bytes }) =>
        bytes.includes('SECRET-') ||
        bytes.includes(MASTER_KEY) ||
        [0, 1, 2, 3].some((low) => bytes.includes(Buffer.from([0, low, ...NUMBER_BYTES]))),
    );
    expect([step, leaks.map((each) => each.name), SECRET.exec(show([seen.splice(0), outcome.error]))?.[0]]).toEqual([
      step,
      [],
      undefined,
    ]);
    const isServersRefusal = kind === 'queryable' && SERVER_LIMITS.includes(outcome.error?.code);
    if (outcome.error instanceof EncryptionException || isServersRefusal) {
      if (!isServersRefusal)
        expect([
          step,
          sent.filter((each) => each.bytes.includes(`${name}\0`) && each.name !== 'listCollections').length,
        ]).toEqual([step, 0]);
      refused++;
      continue;
    }
    const expected = await resultOf(plain, next).then(
      (result) => ({ result }),
      ({ code }) => ({ code }),
    );
    expect([
      step,
      outcome.error
        ? { code: outcome.error.code, ...(!('code' in expected) && { error: outcome.error.message }) }
        : outcome,
    ]).toEqual([step, expected]);
    if (!/^(find|aggregate|distinct|countDocuments)$/.test(next[0]))
      expect([step, await resultOf(secret, ['find', {}])]).toEqual([step, await resultOf(plain, ['find', {}])]);
    answered++;
  }
  expect(Math.min(answered, refused)).toBeGreaterThan(5);
  expect(tracing.started.length).toBeGreaterThan(answered);
  expect(show([tracing.trees(), await db.collection(name).find().toArray()])).not.toMatch(SECRET);
});
