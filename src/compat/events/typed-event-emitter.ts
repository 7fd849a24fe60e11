import { EventEmitter } from 'node:events';

/** The base of `mongodb`'s emitters. */
export class TypedEventEmitter extends EventEmitter {}

/** An emitter of `cancel`. */
export class CancellationToken extends TypedEventEmitter {}
