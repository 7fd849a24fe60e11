import type { FastBuffer } from '../../bson/format';
import { execute } from '../executor';
import type { Call, Operation } from '../operation';
import type { Runtime } from '../runtime';
import type { BulkOperation } from '../writes/bulk-operation';
import { BatchedCall } from './batch-queue';
import { InsertQueue, MOST_INSERT_BYTES } from './insert-queue';
import { sharedOptionsOf, wantedIdOf } from './lookup';
import { LookupQueue } from './lookup-queue';

/** Beyond this many kinds of call, the queues start afresh. Those in use still finish. */
const MOST_QUEUES = 1000;
/** The server treats its own collections specially. */
const SERVERS_OWN = /^(admin|config|local)\.|^[^.]*\.system\./;

/** Concerns and read preferences are immutable, so each is put into words once. */
const signatures = new WeakMap<object, string>();

function signatureOf(option: { bsonSerialize(): unknown } | undefined): string {
  if (option === undefined) return '';
  let signature = signatures.get(option);
  if (signature === undefined) signatures.set(option, (signature = JSON.stringify(option.bsonSerialize())));
  return signature;
}

/** The queues of one kind of command, by everything that their calls must have in common. Null for calls that go alone. */
class Queues<Queue extends { flush(isLast: boolean): void }> {
  readonly #byKey = new Map<string, Queue | null>();
  #lastParts: readonly [string, string, string, string] = ['', '', '', ''];
  #last: Queue | null = null;

  find(namespace: string, a: string, b: string, c: string, make: () => Queue | null): Queue | null {
    const parts = this.#lastParts;
    if (parts[0] === namespace && parts[1] === a && parts[2] === b && parts[3] === c) return this.#last;
    const key = `${namespace}\0${a}\0${b}\0${c}`;
    let queue = this.#byKey.get(key);
    if (queue === undefined) {
      if (this.#byKey.size >= MOST_QUEUES) this.#byKey.clear();
      this.#byKey.set(key, (queue = SERVERS_OWN.test(namespace) ? null : make()));
    }
    this.#lastParts = [namespace, a, b, c];
    return (this.#last = queue);
  }

  flush(): void {
    for (const queue of this.#byKey.values()) queue?.flush(true);
  }
}

/** `autoBatch`: lets concurrent single inserts, and look-ups by `_id`, share a command. Whatever is in doubt goes alone. */
export class AutoBatcher {
  readonly #runtime: Runtime;
  readonly #inserts = new Queues<InsertQueue>();
  readonly #lookups = new Queues<LookupQueue>();

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
  }

  /** Runs a bulk, as `execute` does. */
  write<T>(namespace: string, operation: BulkOperation<T>, call: Call): Promise<T> {
    const runtime = this.#runtime;
    const document = this.#mayShare(call) && call.writeConcern?.isAcknowledged() ? operation.loneDocument : undefined;
    if (document === undefined || document.length > MOST_INSERT_BYTES / 2) return execute(runtime, operation, call);
    const queue = this.#inserts.find(namespace, signatureOf(call.writeConcern), '', '', () => new InsertQueue(runtime));
    if (queue === null) return execute(runtime, operation, call);
    return new Promise((resolve) => queue.add(new BatchedCall(runtime, operation, call, document, resolve as Resolve)));
  }

  /** Runs a `find`, as `execute` does. `fields` are the command's after its name. */
  find<T>(namespace: string, fields: Buffer, operation: Operation<T>, call: Call): Promise<T> {
    const runtime = this.#runtime;
    const id = this.#mayShare(call) ? wantedIdOf(fields) : undefined;
    if (id === undefined) return execute(runtime, operation, call);
    const options = (fields as FastBuffer).latin1Slice(id.end + 1, fields.length);
    const queue = this.#lookups.find(
      namespace,
      signatureOf(call.readPreference),
      signatureOf(call.readConcern),
      options,
      () => {
        const shared = sharedOptionsOf(fields.subarray(id.end + 1));
        // A linearizable read is that only when it asks for one document.
        return shared === undefined || call.readConcern?.level === 'linearizable'
          ? null
          : new LookupQueue(runtime, shared);
      },
    );
    if (queue === null) return execute(runtime, operation, call);
    return new Promise((resolve) => queue.add(new BatchedCall(runtime, operation, call, id, resolve as Resolve)));
  }

  /** Sends every call that is waiting, as it would have been by now without batching. */
  flush(): void {
    this.#inserts.flush();
    this.#lookups.flush();
  }

  /** A session, a server, a deadline or a span is one caller's own. Behind a router, so is a shard's fate. */
  #mayShare({ session, address, deadline }: Call): boolean {
    const hasLimit = deadline.canEnd || deadline.timeoutMS !== undefined;
    const { type } = this.#runtime.topology.description;
    if (type === 'Sharded' || type === 'LoadBalanced') return false;
    const isTraced = this.#runtime.tracing !== undefined || this.#runtime.isWatched;
    return session === undefined && address === undefined && !hasLimit && !isTraced;
  }
}

type Resolve = (result: unknown) => void;
