// Runs one program through `mongodb` and through the drop-in, and compares all that can be seen of the two runs.
import * as os from 'node:os';
import { inspect } from 'node:util';
import { BOTH } from '../client/both';

export type Program = (given: { m: any; client: any; db: any; c: any; sent: any[]; uri: string }) => unknown;

/** The package would otherwise load `os` by a dynamic import, which Jest does not allow. */
export const CLIENT_OPTIONS = { monitorCommands: true, runtimeAdapters: { os } };

const VOLATILE = ['$clusterTime', 'operationTime', 'clusterTime', 'wallTime', 'uploadDate', 'electionId', 'opTime'];

/** Plain data with each class's name, and without what differs from run to run. */
function shapeOf(value: any): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return Array.from(value, shapeOf);
  if (value._bsontype === 'ObjectId') return 'an ObjectId';
  if (value._bsontype !== undefined || ArrayBuffer.isView(value)) return inspect(value);
  if (value instanceof Set || value instanceof Map) return shapeOf([...value]);
  const fields = Object.entries(value).filter(([name]) => !VOLATILE.includes(name));
  const own = Object.fromEntries(fields.map(([name, each]) => [name, shapeOf(each)]));
  return { class: value.constructor?.name, ...('stack' in value && { message: value.message }), ...own };
}

/** What a call gives, or its error. */
export async function outcomeOf(call: () => unknown): Promise<unknown> {
  try {
    return await call();
  } catch (error) {
    return { thrown: error };
  }
}

/** The outcomes of calls made one after another. */
export async function outcomesOf(...calls: (() => unknown)[]): Promise<unknown[]> {
  const outcomes = [];
  for (const call of calls) outcomes.push(await outcomeOf(call));
  return outcomes;
}

/** Has the next of these commands fail. */
export function failNext(client, failCommands: string[], data: object): Promise<unknown> {
  return client
    .db('admin')
    .command({ configureFailPoint: 'failCommand', mode: { times: 1 }, data: { failCommands, ...data } });
}

/** Declares a test of each program. Its collection `c` starts with `{ _id: n, a: n }` for 1 to 3. A program must not throw. */
export function testSameCalls(server: { uri: string }, programs: Record<string, Program>): void {
  // A block of its own, so that the clients are closed before the server is stopped.
  describe('mongodb and the drop-in agree', () => defineTests(server, programs));
}

function defineTests(server: { uri: string }, programs: Record<string, Program>): void {
  let clients: any[];
  beforeAll(async () => {
    clients = await Promise.all(BOTH.map(([, m]) => m.MongoClient.connect(server.uri, CLIENT_OPTIONS)));
  });
  afterAll(() => Promise.all(clients.map((client) => client.close())));

  test.each(Object.keys(programs))('%s', async (name) => {
    const runs = [];
    const reader = clients[0].db('both');
    for (const [index, client] of clients.entries()) {
      await reader.dropDatabase();
      await reader.collection('c').insertMany([1, 2, 3].map((_id) => ({ _id, a: _id })));
      const sent = [];
      const note = ({ command: { lsid, $clusterTime, $db, txnNumber, ...command } }) => sent.push(command);
      client.on('commandStarted', note);
      const db = client.db('both');
      const given = { m: BOTH[index][1], client, db, c: db.collection('c'), sent, uri: server.uri };
      const result = shapeOf(await programs[name](given));
      client.off('commandStarted', note);
      const stored = {};
      for (const each of await reader.collections()) {
        if (each.collectionName.startsWith('system.')) continue;
        const documents = await each
          .find({}, { promoteValues: false, sort: each.collectionName.endsWith('.chunks') ? 'data' : undefined })
          .toArray();
        stored[each.collectionName] = shapeOf([documents.map(Object.keys), documents, await each.indexes()]);
      }
      runs.push({ result, stored });
    }
    expect(runs[0].result).toBeDefined();
    expect(runs[1]).toStrictEqual(runs[0]);
  });
}
