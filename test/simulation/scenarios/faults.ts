import type { Exchange, Verdict } from '../world/network';
import type { World } from '../world/world';
import type { Fault, Target } from './scenario';

/** Says of each command, in the order in which they are sent, whether it is one of those meant. */
export function trigger({ on, skip = 0, more = 0 }: { on?: Target; skip?: number; more?: number }) {
  let count = 0;
  return ({ name, body, isHello, isHandshake }: Exchange): boolean => {
    const kinds: Record<Target, boolean> = {
      handshake: isHandshake,
      'first statement': body.startTransaction === true,
    };
    const isCounted = on === undefined ? !isHello : (kinds[on] ?? name === on);
    return isCounted && ++count > skip && count <= skip + more + 1;
  };
}

function play({ deployment, clock }: World, { kind, ms = 0 }: Fault, { link }: Exchange): Verdict {
  const server = [...deployment.members, ...deployment.routers].find(({ address }) => address === link.address);
  // A moment later, so that it may come before the command or after it.
  const soon = (event: () => void): Verdict => (clock.after(ms % 3, event), {});
  const effects: Record<Fault['kind'], () => Verdict> = {
    'delay request': () => ({ requestMS: ms }),
    'delay reply': () => ({ replyMS: ms }),
    slow: () => ({ workMS: ms }),
    'cut request': () => ({ cut: 'request' }),
    'cut reply': () => ({ cut: 'reply' }),
    'cut client': () => ({ cut: 'client', requestMS: ms }),
    overload: () => ({ overloaded: true }),
    'retryable concern error': () => ({ concernError: 'retryable' }),
    'concern timeout': () => ({ concernError: 'timeout' }),
    election: () => soon(() => deployment.elect(ms)),
    restart: () => soon(() => deployment.restart(server ?? deployment.routers[link.number % 2], ms)),
  };
  return effects[kind]();
}

/** The network's rule for a list of faults. Several may hit one command. */
export function ruleOf(world: World, faults: readonly Fault[]): (exchange: Exchange) => Verdict | undefined {
  const triggers = faults.map(trigger);
  return (exchange) => {
    const verdicts = faults.filter((_, i) => triggers[i](exchange)).map((fault) => play(world, fault, exchange));
    const verdict = Object.assign({}, ...verdicts);
    return Object.keys(verdict).length === 0 ? undefined : verdict;
  };
}
