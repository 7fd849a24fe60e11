import type { Write } from '../../checks/ledger';
import type { Step } from '../scenario';
import { type Held, OwnError, type Stage } from '../stage';
import { Reader } from './cursors';
import { send } from './writes';

/** Runs jobs one by one, all in the async context of whoever gave it the first, as a limiter of concurrency can. */
function newQueue(): <T>(job: () => Promise<T>) => Promise<T> {
  let give: ((job: () => Promise<unknown>) => void) | undefined;
  const serve = async (): Promise<void> => {
    for (;;) void (await new Promise<() => Promise<unknown>>((resolve) => (give = resolve)))();
  };
  return (job) => {
    if (give === undefined) void serve();
    return new Promise((resolve, reject) => give?.(() => job().then(resolve, reject)));
  };
}

/** The callback of `withTransaction`, which tells whether a commit may follow it. */
function callbackOf(stage: Stage, step: Step<'withTransaction'>, held: Held, writes: Write[], earlier?: Reader) {
  const { session } = held;
  const queue = newQueue();
  let attempts = 0;
  const keep = <T>(work: Promise<T>): Promise<T> => (held.branches.push(work), stage.background(work));
  const branch = (ms: number, i: number) => stage.world.sleep(ms).then(() => send(stage, writes[i], { session }));
  const main = async (isFirst: boolean): Promise<void> => {
    if (step.contends) await send(stage, writes[step.branches.length], { session });
    if (step.cursor === 'opened inside') await (await Reader.open(stage, { session })).breakAt(102);
    if (step.failure === 'own' || step.failure === 'caught') throw new OwnError('The callback gives up.');
    if (step.failure === 'transient once' && isFirst) throw stage.client.transientError();
  };
  const attempt = async (isFirst: boolean): Promise<boolean> => {
    if (isFirst) await earlier?.toArray();
    if (step.queued) for (const i of step.branches.keys()) await queue(() => send(stage, writes[i], { session }));
    try {
      await Promise.all([...(step.queued ? [] : step.branches.map(branch)), main(isFirst)].map(keep));
      return true;
    } catch (error) {
      if (step.failure !== 'caught' || !(error instanceof OwnError)) throw error;
      await stage.call('abortTransaction', () => session.abortTransaction());
      // Still inside the callback when the other branches wake.
      await stage.world.sleep(20);
      return false;
    }
  };
  return () => keep(attempt(++attempts === 1));
}

export function withTransaction(stage: Stage, step: Step<'withTransaction'>): Promise<void> {
  const { ledger } = stage;
  const kinds = step.branches.map(() => 'increment' as const);
  const writes = ledger.addTransaction(step.contends ? [...kinds, 'shared'] : kinds);
  return stage.withSession(step.session, async (held) => {
    const { session } = held;
    const earlier = step.cursor === 'opened before' ? await Reader.open(stage, { session }) : undefined;
    const attempt = callbackOf(stage, step, held, writes, earlier);
    let mayCommit = false;
    const callback = async () => {
      mayCommit = false;
      return (mayCommit = await attempt());
    };
    try {
      const run = () => session.withTransaction(callback, stage.optionsOf(step.limit));
      if (await stage.call('withTransaction', run)) ledger.applied(writes);
    } catch (error) {
      ledger.labelled(writes, error, 'a transaction');
      throw error;
    } finally {
      if (!mayCommit && step.failure !== 'caught') ledger.notApplied(writes, 'in a callback that failed');
      held.release();
      if (earlier) await stage.call('cursor.close', () => earlier.cursor.close());
    }
  });
}

export function transaction(stage: Stage, step: Step<'transaction'>): Promise<void> {
  const { ledger, client } = stage;
  const writes = ledger.addTransaction(step.writes);
  return stage.withSession(step.session, async ({ session, branches, release }) => {
    const end = (method: string) => stage.call(method, () => session[method](stage.optionsOf(step.endingLimit)));
    const commit = () =>
      end('commitTransaction').then(
        () => ledger.applied(writes),
        (error) => {
          // A caller may commit again, so only a transient error speaks for more than this call.
          const isFinal = step.ending !== 'commit twice' || error.errorLabels?.includes('TransientTransactionError');
          if (isFinal) ledger.labelled(writes, error, 'a transaction');
          throw error;
        },
      );
    let mayCommit = false;
    try {
      await stage.call('startTransaction', () => session.startTransaction());
      const options = { session, ...stage.optionsOf(step.limit) };
      const models = writes.map(({ model }) => model);
      const calls =
        step.via && writes.length > 0
          ? [stage.call('a bulk', () => client.write(models, step.via, true, options))]
          : writes.map((write) => send(stage, write, options));
      branches.push(...calls.map((call) => stage.background(call)));
      await Promise.all(calls);
      if (step.ending === 'abort') await end('abortTransaction').then(release);
      mayCommit = step.ending?.startsWith('commit') === true;
      if (step.ending === 'commit twice') await commit().catch(() => undefined);
      const abort = () => stage.call('abortTransaction', () => session.abortTransaction()).finally(release);
      if (mayCommit)
        await commit().catch((error) => (step.ending === 'commit or abort' ? abort() : Promise.reject(error)));
    } finally {
      if (!mayCommit) ledger.notApplied(writes, 'never committed');
    }
  });
}
