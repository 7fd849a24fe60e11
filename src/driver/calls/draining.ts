// Lets work that is made of several calls count as one call while close({ drainMS }) waits.
import type { Manager } from '../manager';
import { BEGUN, type BegunOptions } from './call-options';

/** Options for the calls of work that begins now. If the Manager is open now, they are taken while it drains. */
export function begunOn(manager: Manager): BegunOptions {
  return { [BEGUN]: !manager.getRuntime().refusesCalls };
}

/** Keeps the Manager draining until the returned function is called. */
export function holdOpen(manager: Manager): () => void {
  return manager.getRuntime().running.hold();
}
