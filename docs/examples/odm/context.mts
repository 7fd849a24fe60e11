import type { Manager } from 'mongowire';
import type { Events } from './events.mts';
import type { IdentityMap } from './identity-map.mts';
import type { Schema } from './schema.mts';

/** What the parts of one DocumentManager share. */
export interface Context {
  readonly manager: Manager;
  readonly database: string;
  readonly schema: Schema;
  readonly identities: IdentityMap;
  readonly events: Events;
}
