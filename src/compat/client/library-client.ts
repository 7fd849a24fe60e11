import type { Client } from '../../library/index';
import type { MongoClient } from './mongo-client';

/** The key of a MongoClient's link to the library. It is no private field, so that a Proxy of the client works. */
export const LINK = Symbol.for('mongowire.link');

/** The library's Client beneath. After `close()` it is a new one. */
export function libraryClientOf(client: MongoClient): Client {
  return client[LINK].client;
}
