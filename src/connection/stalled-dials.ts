// Node cannot unref a TCP connect that is under way, so a host that drops packets would hold a finished script open.
// When such connects seem to be all that is left, they are dropped, and made again if the process lives on.
import { startTimer } from './clock';

/** How long a connect is left alone at first. It doubles, so that a distant host is reached in the end. */
const FIRST_PATIENCE_MS = 250;
/** The gap in which the process can exit. */
const GAP_MS = 50;
/** Node lists the standard streams whether or not they hold the process open. */
const IDLE_RESOURCES: readonly string[] = ['ConnectWrap', 'PipeWrap', 'TTYWrap'];

/** Of every Manager: they must all let go together, or each would hold the process through the others' gaps. */
const suspenders = new Set<() => void>();

/** An operation that waits for a connection holds a timer, so its connect is never disturbed. */
function onlyConnectsRemain(): boolean {
  const resources = process.getActiveResourcesInfo?.() ?? [];
  return resources.includes('ConnectWrap') && resources.every((name) => IDLE_RESOURCES.includes(name));
}

/** Watches a background connect, which `drop` ends and `redial` starts again. Call the result when it is over. */
export function yieldToExit(drop: () => void, redial: () => void): () => void {
  let patience = FIRST_PATIENCE_MS;
  let stopTimer: () => void;
  const stop = (): void => {
    suspenders.delete(suspend);
    stopTimer();
  };
  const watch = (): void => {
    suspenders.add(suspend);
    stopTimer = startTimer(patience, check, 'background');
  };
  const check = (): void => (onlyConnectsRemain() ? suspenders.forEach((each) => each()) : watch());
  const suspend = (): void => {
    stop();
    drop();
    patience *= 2;
    stopTimer = startTimer(GAP_MS, () => (watch(), redial()), 'background');
  };
  watch();
  return stop;
}
