import { useReplicaSet } from '../../support/deployments';
import { BOTH, failureOf, useClients } from '../client/both';

const set = useReplicaSet({ members: 1 });

describe.each(BOTH)('%s', (name, mongodb) => {
  const open = useClients(mongodb);
  let client, session, collection, commands;
  let count = 0;

  beforeEach(async () => {
    client = open(set.uri, { monitorCommands: true });
    collection = await client.db().createCollection(`${name} ${count++}`);
    session = client.startSession({ foreign: 1 });
    commands = [];
    client.on('commandStarted', ({ command }) => commands.push(command));
  });

  const failNext = (command, data) =>
    set.members[0].command('admin', {
      configureFailPoint: 'failCommand',
      mode: { times: 1 },
      data: { failCommands: [command], ...data },
    });
  const transient = (error) => (error.addErrorLabel('TransientTransactionError'), error);

  test('its members', async () => {
    const other = client.startSession({ snapshot: true });
    expect(session).toMatchObject({
      explicit: true,
      hasEnded: false,
      clusterTime: undefined,
      supports: { causalConsistency: true },
    });
    expect([other.snapshotEnabled, other.supports.causalConsistency]).toEqual([true, false]);
    expect([session.equals(session), session.equals(other), session.equals({})]).toEqual([true, false, false]);
    await collection.insertOne({}, { session });
    expect(commands[0].lsid.id.toString('hex')).toBe(session.id.id.toString('hex'));
    expect(session.serverSession.txnNumber).toBe(Number(commands[0].txnNumber));
    other.advanceClusterTime(session.clusterTime);
    other.advanceOperationTime(session.operationTime);
    expect(other.operationTime).toBeInstanceOf(mongodb.Timestamp);
    expect([other.clusterTime.clusterTime, other.operationTime]).toEqual([
      session.clusterTime.clusterTime,
      session.operationTime,
    ]);
    const ended = jest.fn();
    await session.on('ended', ended).endSession();
    await session.endSession();
    expect([session.hasEnded, ended.mock.calls.length]).toEqual([true, 1]);
  });

  test("a transaction takes its own options, and passes over foreign ones and a call's concerns", async () => {
    const states = [session.transaction.state];
    session.startTransaction({
      writeConcern: { w: 1, wtimeoutMS: 8000 },
      readConcern: 'snapshot',
      maxCommitTimeMS: 9000,
      ctx: {},
    });
    states.push(session.transaction.state);
    await collection.insertOne({}, { session, writeConcern: { w: 5 } });
    await collection.findOne({}, { session, readConcern: 'majority' });
    states.push(session.transaction.state, session.inTransaction());
    await session.commitTransaction();
    expect([...states, session.transaction.state]).toEqual([
      'NO_TRANSACTION',
      'STARTING_TRANSACTION',
      'TRANSACTION_IN_PROGRESS',
      true,
      'TRANSACTION_COMMITTED',
    ]);
    expect(
      commands.map(({ readConcern, writeConcern, maxTimeMS }) => ({
        level: readConcern?.level,
        writeConcern,
        maxTimeMS,
      })),
    ).toEqual([{ level: 'snapshot' }, {}, { writeConcern: { w: 1, wtimeout: 8000 }, maxTimeMS: 9000 }]);
  });

  test.each<[string, () => unknown]>([
    ['MongoTransactionError: No transaction started', () => session.commitTransaction()],
    [
      'MongoTransactionError: Transaction already in progress',
      () => [session.startTransaction(), session.startTransaction()],
    ],
    [
      'MongoTransactionError: Cannot call abortTransaction twice',
      async () => [session.startTransaction(), await session.abortTransaction(), await session.abortTransaction()],
    ],
    [
      'MongoTransactionError: Transactions do not support unacknowledged write concern',
      () => session.startTransaction({ writeConcern: { w: 0 } }),
    ],
    [
      'MongoTransactionError: Read preference in a transaction must be primary, not: nearest',
      () => session.withTransaction(() => collection.findOne({}, { session, readPreference: 'nearest' })),
    ],
    [
      'MongoCompatibilityError: Transactions are not supported in snapshot sessions',
      () => client.startSession({ snapshot: true }).startTransaction(),
    ],
    [
      'MongoExpiredSessionError: Use of expired sessions is not permitted',
      () => session.endSession().then(() => collection.findOne({}, { session })),
    ],
    [
      'MongoInvalidArgumentError: ClientSession must be from the same MongoClient',
      () => collection.findOne({}, { session: open(set.uri).startSession() }),
    ],
    [
      'MongoAPIError: Cannot have explicit session with unacknowledged writes',
      () => collection.insertOne({}, { session, writeConcern: { w: 0 } }),
    ],
    [
      'MongoInvalidArgumentError: Function provided to `withTransaction` must return a Promise',
      () => session.withTransaction(() => 3),
    ],
    ['MongoInvalidArgumentError: input cluster time must be an object', () => session.advanceClusterTime(3)],
    ['MongoRuntimeError: ClientSession cannot be serialized to BSON.', () => collection.insertOne({ session })],
    ['MongoInvalidArgumentError: Missing required callback parameter', () => client.withSession()],
  ])('%s', async (expected, call) => {
    expect(String(await failureOf(call))).toBe(expected);
  });

  test("withTransaction retries a server's transient error, a MongoError of the caller's, and an unknown commit", async () => {
    await failNext('insert', { errorCode: 112 });
    let runs = 0;
    const result = await session.withTransaction(async (given) => {
      runs++;
      await collection.insertOne({ _id: runs }, { session: given });
      if (runs === 2) throw transient(new mongodb.MongoError('Again.'));
      await failNext('commitTransaction', { errorCode: 8, errorLabels: ['UnknownTransactionCommitResult'] });
      return 'done';
    });
    expect([result, await collection.find().toArray()]).toEqual(['done', [{ _id: 3 }]]);
    expect(commands.filter((command) => command.commitTransaction)).toHaveLength(2);
  });

  test.each<[string, () => unknown]>([
    ['a MongoError', () => new mongodb.MongoServerError({ errmsg: 'No.', code: 11000 })],
    [
      'a labelled error that is no MongoError',
      () => Object.assign(new Error('No.'), { errorLabels: ['TransientTransactionError'], hasErrorLabel: () => true }),
    ],
    ['a string', () => 'No.'],
  ])('withTransaction rolls back, and gives back %s as it is', async (_, make) => {
    const thrown = make();
    const callback = jest.fn(async () => {
      await collection.insertOne({}, { session });
      throw thrown;
    });
    expect(await failureOf(() => session.withTransaction(callback))).toBe(thrown);
    expect([callback.mock.calls.length, await collection.countDocuments()]).toEqual([1, 0]);
  });

  test('withSession ends its session, and with it an open transaction', async () => {
    const used = await client.withSession({ causalConsistency: false }, async (own) => {
      own.startTransaction();
      await collection.insertOne({}, { session: own });
      return own;
    });
    expect([used.hasEnded, commands.at(-1).abortTransaction]).toEqual([true, 1]);
  });

  if (name === 'mongodb') return;

  // `mongodb` 7.10 takes `timeoutMS` and does nothing with it.
  test('timeoutMS ends the retries', async () => {
    const thrown = transient(new mongodb.MongoError('Again.'));
    const error = await failureOf(() => session.withTransaction(() => Promise.reject(thrown), { timeoutMS: 200 }));
    expect(error).toBeInstanceOf(mongodb.MongoOperationTimeoutError);
  });
});
