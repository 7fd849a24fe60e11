// Plays one scenario in a world of its own, and checks what must hold after any.
import { checkClosed } from '../checks/closing';
import { FIRST_STATEMENT_MS, leftOpen } from '../checks/means';
import { watchPools } from '../checks/pool';
import type { Problem } from '../checks/problem';
import { FIRST_BATCH } from '../model/cursors';
import type { Bundle } from '../world/bundle';
import { describeError } from '../world/describe';
import { World } from '../world/world';
import { ruleOf, trigger } from './faults';
import type { Scenario, Step } from './scenario';
import { OwnError, Stage } from './stage';
import { cursor, LONG, tail, watch } from './steps/cursors';
import { upload } from './steps/gridfs';
import { transaction, withTransaction } from './steps/transactions';
import { bulk, burst, write } from './steps/writes';

const MAX_EVENTS = 500_000;
/** DuplicateKey, TypeMismatch and WriteConflict, and NoSuchTransaction after one of those: the scenario's own doing. */
const EARNED_CODES = [11000, 14, 112, 251];
/** A getMore in a transaction, of a cursor from before it. */
const CURSOR_OUTSIDE = 50739;

const STEPS: { [Kind in Step['kind']]: (stage: Stage, step: Step<Kind>) => Promise<void> } = {
  ...{ write, bulk, burst, withTransaction, transaction, cursor, tail, watch, upload },
  pause: (stage, { ms }) => stage.world.sleep(ms),
  close: (stage) => stage.close(),
};

export interface Outcome {
  readonly problems: Problem[];
  readonly trace: string;
}

/** Whether anything could have made a valid step fail. */
function hasReasonToFail({ world: { network, deployment }, scenario, closing }: Stage, step: Step): boolean {
  const { timeoutMS, socketTimeoutMS } = scenario.options ?? {};
  return (
    Boolean(closing || timeoutMS || socketTimeoutMS || 'limit' in step || 'endingLimit' in step) ||
    deployment.outages.length > 0 ||
    deployment.sessions.transactions.some(({ state }) => state === 'expired') ||
    network.exchanges.some(({ verdict }) => verdict)
  );
}

async function act(stage: Stage, steps: readonly Step[], name: string): Promise<void> {
  const { world } = stage;
  for (const step of steps) {
    // Each step begins in an event of its own, which the collector relies on.
    await world.sleep(0);
    world.note(`${name} begins ${JSON.stringify(step)}`);
    try {
      await STEPS[step.kind](stage, step as never);
      world.note(`${name} ends ${step.kind}`);
    } catch (error: any) {
      world.note(`${name} gives up ${step.kind}`);
      const codes = [
        error.code,
        error.cause?.code,
        ...[...(error.writeErrors?.values?.() ?? [])].map(({ code }) => code),
      ];
      const isEarned =
        error instanceof OwnError ||
        codes.some((code) => EARNED_CODES.includes(code)) ||
        (error.code === CURSOR_OUTSIDE && 'cursor' in step && step.cursor === 'opened before');
      if (!stage.client.isOwnError(error) && !/^(Own|Timeout)Error$/.test(error.name))
        stage.report('A step throws', describeError(error));
      else if (!isEarned && !hasReasonToFail(stage, step))
        stage.report(`A valid ${step.kind} fails with no fault`, describeError(error));
    }
  }
}

/** Waits until every server has been up, and no command but monitoring has been under way, for `ms`. */
async function quiet(world: World, ms: number): Promise<void> {
  // A call that was left running may have sent nothing yet.
  const startedAt = world.now;
  for (;;) {
    const commands = world.network.exchanges.filter(({ isHello, verdict }) => !isHello || verdict);
    const upAt = Math.max(startedAt, ...world.deployment.outages.map(({ until }) => until));
    const lastAt = commands.reduce((last, { endedAt }) => Math.max(last, endedAt ?? world.now), upAt);
    if (world.now >= lastAt + ms) return;
    await world.sleep(lastAt === world.now ? 1000 : lastAt + ms - world.now);
  }
}

async function perform(stage: Stage): Promise<void> {
  const { world, scenario } = stage;
  const { storage } = world.deployment;
  const reportAll = (problems: Iterable<Problem>): void => {
    for (const { kind, detail } of problems)
      if (!stage.problems.some((known) => known.detail === detail)) stage.report(kind, detail);
  };
  storage.seed('db.long', LONG);
  storage.seed('db.capped', [{ _id: 0 }]);
  const out = scenario.unobserved ? new Set<string>() : watchPools(stage);
  const rule = ruleOf(world, scenario.faults ?? []);
  const isTimeToClose = scenario.closeAt && trigger(scenario.closeAt);
  world.network.rule = (exchange) => {
    if (isTimeToClose?.(exchange)) world.clock.after(scenario.closeAt?.ms ?? 0, () => void stage.close());
    return rule(exchange);
  };

  scenario.actors.forEach((steps, i) => void stage.background(act(stage, steps, `actor ${i + 1}`)));
  await stage.idle();
  if (!stage.closing) await quiet(world, 100);
  const { sessions, cursors } = world.deployment;
  const isAnyHeld =
    sessions.transactions.some(({ state }) => /^(open|expired)$/.test(state)) ||
    cursors.open.size + out.size + world.holders.length > 0;
  if (!stage.closing && isAnyHeld) await quiet(world, FIRST_STATEMENT_MS + 1000);
  if (!stage.closing) {
    reportAll(leftOpen(stage, 'while the client is open'));
    const keepsSome = stage.keptSessions.length > 0 || JSON.stringify(scenario.actors).includes('"keep"');
    const mayBePinned = scenario.topology === 'load balancer' && keepsSome;
    if (out.size > 0 && !mayBePinned) stage.report('A connection is never checked in', [...out].join(', '));
    if (scenario.api !== 'drop-in' && world.holders.length > 0)
      stage.report('An idle client holds the process open', world.holders.join(', '));
  }

  await stage.close();
  await stage.idle();
  await world.sleep(1);
  checkClosed(stage);
  if (out.size > 0) stage.report('A connection is not checked in after close()', [...out].join(', '));
  if (scenario.reopens && scenario.api === 'drop-in') await reopen(stage);
  await quiet(world, 100);
  reportAll(leftOpen(stage, 'after close()'));
  reportAll(stage.ledger.problems());
  for (const check of stage.lastChecks) check();
}

async function reopen(stage: Stage): Promise<void> {
  const { world, client } = stage;
  world.note('connect() is called, and at once close()');
  await Promise.allSettled([client.upper.connect(), client.upper.close()]);
  await world.sleep(1);
  if (world.holders.length + world.network.openLinks.length > 0) stage.report('A connect() outlives a later close()');
}

export async function play(scenario: Scenario, bundle?: Bundle): Promise<Outcome> {
  const world = new World({ documentsPerBatch: FIRST_BATCH, maxEvents: MAX_EVENTS, ...scenario, bundle });
  let stage: Stage | undefined;
  try {
    await world.run(() => perform((stage = new Stage(world, scenario))));
  } catch (error: any) {
    if (stage === undefined) throw error;
    const unsettled = [...stage.calls].map(({ name }) => name).join(', ');
    stage.report(
      error.message.replace(/\.$/, ''),
      error.cause ? describeError(error.cause) : `Not settled: ${unsettled}`,
    );
  }
  return { problems: (stage as Stage).problems, trace: world.trace };
}
