import type { Write } from '../../checks/ledger';
import type { Step } from '../scenario';
import type { Stage } from '../stage';
import { LONG } from './cursors';

/** One write, of which the ledger is told nothing. */
export const send = (stage: Stage, { id, model }: Write, options: object): Promise<unknown> =>
  stage.call(`write ${id}`, () => stage.client.writeOne(model, options));

/** One write outside a transaction. */
export const sendAlone = (stage: Stage, write: Write, options: object = {}): Promise<unknown> =>
  stage.ledger.record([write], send(stage, write, options));

export async function write(stage: Stage, step: Step<'write'>): Promise<void> {
  const run = (session?: object) =>
    sendAlone(stage, stage.ledger.add(step.write), { session, ...stage.optionsOf(step.limit) });
  await (step.inSession ? stage.withSession(undefined, ({ session }) => run(session)) : run());
}

export async function bulk(stage: Stage, step: Step<'bulk'>): Promise<void> {
  const { client, ledger } = stage;
  const writes = step.writes.map((kind) => ledger.add(kind));
  const run = async (session?: object): Promise<void> => {
    const options = { session, ...stage.optionsOf(step.limit) };
    const models = writes.map(({ model }) => model);
    const call = stage.call('a bulk', () => client.write(models, step.via, !step.unordered, options));
    const result = await ledger.record(writes, call);
    const count = ['Inserted', 'Matched', 'Upserted']
      .map((name) => result[`get${name}Count`]?.() ?? result[`${name.toLowerCase()}Count`])
      .reduce((a, b) => a + b);
    if (count !== writes.length) stage.report("A bulk's counts are wrong", `${count} of ${writes.length}`);
  };
  if (writes.length === 0) return;
  if (step.followedBy === undefined) return await run();
  let running: Promise<void> | undefined;
  await stage.withSession(undefined, async ({ session }) => {
    running = stage.background(run(session));
    if (step.followedBy === 'endSession') return;
    const index = step.writes.findLastIndex((kind) => kind === 'insert' || kind === 'increment');
    const reading = stage.call('a read', () => client.findOne('counters', writes[index]?.id ?? 'taken', { session }));
    const [found] = await Promise.all([reading, running]);
    if (found === null) stage.report('A read overtakes an earlier write of its session', writes[index].id);
  });
  await running;
}

export async function burst(stage: Stage, { calls }: Step<'burst'>): Promise<void> {
  const lookUp = async (_id: number): Promise<void> => {
    const found = await stage.call('a look-up', () => stage.client.findOne('long', _id));
    if (found?._id !== (_id < LONG.length ? _id : undefined)) stage.report('A look-up finds the wrong document');
  };
  const start = (kind: (typeof calls)[number], i: number) =>
    kind === 'lookup' ? lookUp(i * 60) : sendAlone(stage, stage.ledger.add(kind));
  await Promise.all(calls.map((kind, i) => stage.background(start(kind, i))));
}
