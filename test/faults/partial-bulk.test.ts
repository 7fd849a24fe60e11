// A bulk that fails part-way must sort its operations into applied, failed, unknown and never sent. Each operation here
// leaves a mark of its own, so the exception can be held against what the server stores.
import { BulkWrite, BulkWriteException, Command } from '../../src';
import { errorsOf, failureOf, range } from '../driver/harness';
import { useReplicaSet } from '../support/deployments';
import type { Frame, TcpProxy, Verdict } from '../support/tcp-proxy';
import { useRig } from './harness';

const set = useReplicaSet({ members: 1 });
const rig = useRig(set);
let collections = 0;

/** Operation `n` inserts, updates or deletes the document whose `_id` is `n`. */
const KINDS = [...'iiuuuuuddiiuudi'];
/** The proxy says that a command takes three operations at most, so these are the commands. */
const COMMANDS = {
  ordered: [[0, 1], [2, 3, 4], [5, 6], [7, 8], [9, 10], [11, 12], [13], [14]],
  unordered: [[0, 1, 9], [10, 14], [2, 3, 4], [5, 6, 11], [12], [7, 8, 13]],
};
const ALL = range(KINDS.length);
const TIMEOUT = { timeoutMS: 4000 };
const ascending = (indexes: number[]) => indexes.toSorted((a, b) => a - b);

interface Trial {
  ordered: boolean;
  /** Operations that the server will turn down. */
  failing?: number[];
  options?: object;
  /** Decide for the command that begins with operation 5. `attempt` counts from 1. */
  onRequest?: (frame: Frame, attempt: number) => Verdict;
  onReply?: (frame: Frame, attempt: number, proxy: TcpProxy) => Verdict;
}

async function attemptBulk({ ordered, failing = [], options, onRequest, onReply }: Trial) {
  const collection = `c${++collections}`;
  const [server] = set.members;
  // An insert fails on a taken _id, and an update on a field that is no number.
  const seeds = ALL.filter((_id) => KINDS[_id] !== 'i' || failing.includes(_id));
  const documents = seeds.map((_id) => ({ _id, n: failing.includes(_id) ? 'text' : 0 }));
  await server.command('db', { insert: collection, documents });
  const bulk = new BulkWrite({ ordered });
  for (const _id of ALL) {
    if (KINDS[_id] === 'i') bulk.insert({ _id, n: 1 });
    else if (KINDS[_id] === 'u') bulk.update({ _id }, { $inc: { n: 1 } });
    else bulk.delete({ _id }, { limit: 1 });
  }

  const proxy = await rig.proxy();
  const manager = rig.manager(proxy);
  const updates: unknown[] = [];
  const attempts: Frame[] = [];
  proxy.helloChanges = () => ({ maxWriteBatchSize: 3 });
  proxy.onRequest = (frame) => {
    if (frame.name !== 'update') return undefined;
    if (!updates.includes(frame.body.txnNumber)) updates.push(frame.body.txnNumber);
    if (frame.body.txnNumber !== updates[1]) return undefined;
    attempts.push(frame);
    return onRequest?.(frame, attempts.length);
  };
  proxy.onReply = (frame) => (attempts.includes(frame.request) ? onReply?.(frame, attempts.length, proxy) : undefined);
  await manager.executeCommand('db', new Command({ ping: 1 }));
  const running = manager.executeBulkWrite(`db.${collection}`, bulk, options);

  /** The operations whose marks the server holds. None may have left two. */
  const marked = async (): Promise<number[]> => {
    const stored = (await server.command('db', { find: collection })).cursor.firstBatch;
    expect(stored.filter(({ n }) => n > 1)).toEqual([]);
    const find = (index: number) => stored.find(({ _id }) => _id === index);
    return ALL.filter((index) => (KINDS[index] === 'd' ? find(index) === undefined : find(index)?.n === 1));
  };
  return { running, marked, attempts };
}

/** The exception's four groups, with its counts checked against the first. */
function groupsOf(error: BulkWriteException) {
  expect(error).toBeInstanceOf(BulkWriteException);
  const failed: number[] = ascending(errorsOf(error).map(([index]) => index));
  const [unknown, unsent] = [error.getUnknownIndexes(), error.getUnattemptedIndexes()];
  const applied = ALL.filter((index) => ![...failed, ...unknown, ...unsent].includes(index));
  expect(countsOf(error.getWriteResult())).toEqual(countsFor(applied));
  return { applied, failed, unknown, unsent };
}

const countsOf = (result) => [result.getInsertedCount(), result.getModifiedCount(), result.getDeletedCount()];
const countsFor = (indexes: number[]) => [...'iud'].map((kind) => indexes.filter((at) => KINDS[at] === kind).length);

/** The server turns the whole command away, as it does one with a field that it does not know. */
const refuse = (frame: Frame) => frame.with({ noSuchField: 1 });

describe.each(['ordered', 'unordered'] as const)('an %s bulk', (order) => {
  const ordered = order === 'ordered';
  const commands = COMMANDS[order];
  const at = commands.findIndex(([first]) => first === 5);
  const struck = commands[at];
  const later = ascending(commands.slice(at + 1).flat());
  // An ordered bulk would stop at a write error, and never reach the fault.
  const failing = ordered ? [] : [1, 3];
  const earlier = ascending(commands.slice(0, at).flat()).filter((index) => !failing.includes(index));
  const unknown = { applied: earlier, failed: failing, unknown: struck, unsent: later };
  const unsent = { applied: earlier, failed: failing, unknown: [], unsent: ascending([...struck, ...later]) };

  test.concurrent.each<[string, Omit<Trial, 'ordered'>, string, object, boolean]>([
    ['cut before each attempt', { onRequest: () => 'cut' }, 'ConnectionException', unknown, false],
    ['cut after each attempt', { onReply: () => 'cut' }, 'ConnectionException', unknown, true],
    [
      'whose request is lost',
      { options: TIMEOUT, onRequest: () => 'swallow' },
      'OperationTimeoutException',
      unknown,
      false,
    ],
    ['whose reply is lost', { options: TIMEOUT, onReply: () => 'swallow' }, 'OperationTimeoutException', unknown, true],
    [
      'cut until its time runs out',
      { options: TIMEOUT, onReply: () => 'cut' },
      'OperationTimeoutException',
      unknown,
      true,
    ],
    ['that is refused', { onRequest: refuse }, 'CommandException', unsent, false],
    [
      'that is applied, cut, and refused on the retry',
      {
        onRequest: (frame, attempt) => (attempt > 1 ? refuse(frame) : undefined),
        onReply: (_, attempt) => (attempt > 1 ? undefined : 'cut'),
      },
      'CommandException',
      unknown,
      true,
    ],
    [
      'that is applied, and then finds the server gone',
      {
        options: TIMEOUT,
        onReply(_, __, proxy) {
          proxy.onRequest = () => 'cut';
          return 'cut';
        },
      },
      'OperationTimeoutException',
      unknown,
      true,
    ],
  ])('with a command %s', async (_, trial, cause, groups, wasApplied) => {
    const { running, marked } = await attemptBulk({ ordered, failing, ...trial });
    const error = await failureOf(running);
    expect(error.cause?.name).toBe(cause);
    expect(groupsOf(error)).toEqual(groups);
    expect(await marked()).toEqual(ascending([...earlier, ...(wasApplied ? struck : [])]));
  });

  test.concurrent('that loses its server between two commands has nothing unknown', async () => {
    const { running, marked } = await attemptBulk({
      ordered,
      failing,
      options: TIMEOUT,
      // The reply says that this server is shutting down, so the driver sends it no more until a check succeeds.
      onReply(reply, _, proxy) {
        proxy.onRequest = () => 'cut';
        const writeConcernError = { code: 91, codeName: 'ShutdownInProgress', errmsg: 'Shutting down.' };
        return reply.with({ writeConcernError });
      },
    });
    const applied = ascending([...earlier, ...struck]);
    expect(groupsOf(await failureOf(running))).toEqual({ applied, failed: failing, unknown: [], unsent: later });
    expect(await marked()).toEqual(applied);
  });

  test.concurrent.each(['onRequest', 'onReply'])('that is cut once, at %s, is completed exactly once', async (side) => {
    const trial = { ordered, [side]: (_, attempt: number) => (attempt === 1 ? 'cut' : undefined) };
    const { running, marked, attempts } = await attemptBulk(trial);
    expect(countsOf(await running)).toEqual(countsFor(ALL));
    expect(attempts).toHaveLength(2);
    expect(await marked()).toEqual(ALL);
  });

  test.concurrent('whose lost reply had a write error learns of it from the retry', async () => {
    const onReply = (_, attempt: number) => (attempt === 1 ? 'cut' : undefined);
    const { running, marked } = await attemptBulk({ ordered, failing: [6], onReply });
    const applied = ordered ? range(6) : ALL.filter((index) => index !== 6);
    const unsent = ordered ? range(ALL.length, 7) : [];
    expect(groupsOf(await failureOf(running))).toEqual({ applied, failed: [6], unknown: [], unsent });
    expect(await marked()).toEqual(applied);
  });

  test.concurrent('that the server itself times out in the middle of a command', async () => {
    const collection = `c${++collections}`;
    const [server] = set.members;
    await server.command('db', { insert: collection, documents: range(3, 1).map((_id) => ({ _id, n: 0 })) });
    const proxy = await rig.proxy();
    // Only the server's limit is short, so the driver cannot be the first to give up.
    proxy.onRequest = (frame) => (frame.name === 'update' ? frame.with({ maxTimeMS: 3000 }) : undefined);
    const bulk = new BulkWrite({ ordered });
    bulk.insert({ _id: 0, n: 1 });
    bulk.update({ _id: 1 }, { $inc: { n: 1 } });
    bulk.update({ _id: 2, $where: 'sleep(50000) || true' }, { $inc: { n: 1 } });
    bulk.delete({ _id: 0 }, { limit: 1 });
    const error = await failureOf(rig.manager(proxy).executeBulkWrite(`db.${collection}`, bulk, { timeoutMS: 50_000 }));
    expect([error.cause.name, error.code]).toEqual(['OperationTimeoutException', 50]);
    expect([errorsOf(error), error.getUnknownIndexes(), error.getUnattemptedIndexes()]).toEqual([[], [1, 2], [3]]);
    expect(countsOf(error.getWriteResult())).toEqual([1, 0, 0]);
    const stored = (await server.command('db', { find: collection, sort: { _id: 1 } })).cursor.firstBatch;
    expect(stored.map(({ n }) => n)).toEqual([1, 1, 0]);
  });
});
