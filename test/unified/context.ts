import type { EntityMap } from './entity-map';
import type { Fields } from './format';
import type { Site } from './sites';

/** What the operations of one test share. */
export interface Context {
  readonly site: Site;
  readonly entities: EntityMap;
  /** The `configureFailPoint` commands that must be undone. */
  readonly failPoints: Fields[];
  /** The URI options of a client that does not set them itself. */
  readonly uriOptions: Fields;
  /** Ends a `loop`, which has no end of its own. */
  readonly signal: AbortSignal;
  /** Runs an operation and checks what it expects. Gives the driver's exception, if that was expected or ignored. */
  run(operation: Fields): Promise<unknown>;
}
