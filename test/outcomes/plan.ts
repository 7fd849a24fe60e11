// What one round does. It is plain data, and depends only on the seed, the round's number and the deployment.
import type { Document } from 'mongodb';
import type { Operation } from './operations';

export type Method =
  'executeBulkWrite' | 'collection.bulkWrite' | 'streamBulkWrite' | 'executeBulkWriteCommand' | 'client.bulkWrite';

/** How a call is cut short. A signal without `ms` is aborted by a fault. */
export interface Limit {
  by: 'maxTimeMS' | 'timeoutMS' | 'signal';
  ms?: number;
}

export interface Write {
  /** The number in its operations' marks. */
  id: number;
  method: Method | 'insertOne';
  operations: Operation[];
  ordered?: boolean;
  verboseResults?: boolean;
  limit?: Limit;
  /** A stream's source throws in place of giving this operation. */
  throwsAt?: number;
}

export interface Transaction {
  method: 'withTransaction' | 'commitTransaction';
  writes: Write[];
  /** For the whole of `withTransaction`, or for the first commit. */
  limit?: Limit;
  /** How often a commit is called while it fails. With 0 the transaction is aborted. */
  commits: number;
  /** Whether it goes on after a write fails without the label `TransientTransactionError`. */
  goesOn: boolean;
}

export interface LookUp {
  collection: string;
  id: string;
  /** What is stored for it to find. */
  documents: Document[];
}

/** Concurrent calls under `autoBatch`. */
export interface Wave {
  inserts: Write[];
  lookUps: LookUp[];
}

/** What befalls one command. With `shard` it happens there, and otherwise on the server that the driver talks to. */
export type Fault = { shard?: number } & (
  | { kind: 'none' | 'cut request' | 'cut reply' | 'hold reply' | 'signal at request' | 'signal at reply' }
  | { kind: 'overload' | 'error' | 'write concern error' | 'closed connection'; code?: number; times: number }
  | {
      kind: Interruption;
      /** Once it has written and hangs, or this long after it began. */
      when: 'hung' | number;
      /** Whether what was written reaches the disk before a kill, which would otherwise lose most of it. */
      isFlushed?: boolean;
    }
);

/** A `long kill` keeps the server down until the calls have given up. */
export type Interruption = 'hang' | 'cut midway' | 'signal midway' | 'killOp' | 'step-down' | 'kill' | 'long kill';

export interface Plan {
  round: number;
  options: { autoBatch: boolean; retryWrites: boolean; maxAdaptiveRetries: number; maxPoolSize?: number };
  /** These run at once, beside the waves, which run one after another. */
  writes: Write[];
  transactions: Transaction[];
  waves: Wave[];
  /** The commands that meet the faults, in turn. */
  target: 'statements' | 'commits';
  faults: Fault[];
}

export function writesOf({ writes, transactions, waves }: Plan): Write[] {
  return [...writes, ...transactions.flatMap((each) => each.writes), ...waves.flatMap((each) => each.inserts)];
}

/** A limit is a fault. A bad document is not. */
export function hasFaults(plan: Plan): boolean {
  return plan.faults.length > 0 || [...writesOf(plan), ...plan.transactions].some(({ limit }) => limit);
}
