import type { Exchange } from '../world/network';
import type { Stage } from '../scenarios/stage';
import { CLOSE_MS, type Closing } from './means';

/** For timers that round up, and for what follows them. */
const SLACK_MS = 50;
/** More than this is a wait, and not just a round trip. */
const COURTESY_MS = 1000;

/** What must hold once close() has ended and every call has settled. */
export function checkClosed(stage: Stage): void {
  const { world } = stage;
  const { startedAt, endedAt } = stage.closing as Required<Closing>;
  if (endedAt - startedAt > CLOSE_MS + SLACK_MS) stage.report('close() takes too long', `${endedAt - startedAt} ms`);

  const isLate = (each: Exchange): boolean =>
    each.sentAt <= endedAt && (each.endedAt ?? Infinity) > endedAt - COURTESY_MS;
  const late = world.network.exchanges.filter((each) => (!each.isHello || each.verdict) && isLate(each));
  const isAlone = late.every(({ name, sentAt }) => name === 'endSessions' && sentAt < endedAt - COURTESY_MS);
  // A kill or a rollback that waits for its server has sent nothing.
  const wasDown = world.deployment.outages.some(({ until }) => until > startedAt);
  if (late.length > 0 && isAlone && !wasDown) stage.report('close() waits for endSessions alone');

  const left = [...new Set([...world.holders, ...world.network.openLinks.map(({ number }) => `socket #${number}`)])];
  if (left.length > 0) stage.report('close() leaves a timer or a socket', left.join(', '));
  if (stage.keptSessions.some(({ hasEnded }) => !hasEnded)) stage.report('close() leaves a session that has not ended');
}
