// A spread copies an object's own fields, and a RawDocument's are in its bytes. So it has one own field, whose value the encoder refuses.
import { Fault } from '../fault';

export const SPREAD = Symbol.for('mongowire.spread');

export function checkNotSpread(value: unknown): void {
  if (value === SPREAD)
    throw new Fault('a RawDocument was spread, which copies none of its fields; use its with() or toObject()');
}
