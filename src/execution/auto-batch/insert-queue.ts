import type { Runtime } from '../runtime';
import { BatchQueue } from './batch-queue';
import { CollectionCheck } from './collection-check';
import { type BatchedInsert, SharedInsert } from './shared-insert';

/** The most bytes of documents in one command. A server stops giving messages after 1 MiB of them, and each quotes a key. */
export const MOST_INSERT_BYTES = 256 * 1024;

/** Leaves each document 256 KiB of the reply, since a validator's error quotes its rules. */
const MOST_INSERTS = 64;

/** Makes single inserts into one collection one insert. */
export class InsertQueue extends BatchQueue<BatchedInsert> {
  constructor(runtime: Runtime) {
    super(runtime, new CollectionCheck(runtime, 'inserts'));
  }

  protected countThatFits(members: readonly BatchedInsert[], first: number, most: number): number {
    let count = 1;
    for (let bytes = members[first].item.length; count < Math.min(most, MOST_INSERTS); count++)
      if ((bytes += members[first + count].item.length) > MOST_INSERT_BYTES) break;
    return count;
  }

  protected send(members: readonly BatchedInsert[]): Promise<void> {
    return new SharedInsert(members).send(this.runtime);
  }
}
