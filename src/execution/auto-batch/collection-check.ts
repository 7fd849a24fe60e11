// The deployments and the kinds of collection on which calls are shown to get what they would alone.
import { encodeElements } from '../../bson/encode';
import type { Document } from '../../bson/values';
import { now } from '../../connection/clock';
import { ConnectionException } from '../../errors/exceptions';
import type { Reply } from '../../wire/reply';
import { execute } from '../executor';
import type { Call, Operation } from '../operation';
import type { OperationContext } from '../operation-context';
import type { Runtime } from '../runtime';

/** How long a listing is taken on trust. */
const TRUST_MS = 60_000;
/** The options of a collection under which one insert has no bearing on another. */
const INSERT_OPTIONS = new Set([
  'validator',
  'validationLevel',
  'validationAction',
  'collation',
  'changeStreamPreAndPostImages',
  'indexOptionDefaults',
  'storageEngine',
]);
/** A validator's error quotes its rules, and a command's errors must fit in one reply. */
const LARGEST_LISTING = 32 * 1024;

/** Whether calls may share, and whether that can be remembered. */
type Finding = { readonly mayShare: boolean; readonly lasts: boolean };

/** Asks the server about one collection, now and then. */
export class CollectionCheck {
  readonly #runtime: Runtime;
  readonly #calls: 'inserts' | 'lookups';
  #mayShare = false;
  #trustedUntil = -Infinity;
  #asking: Promise<boolean> | undefined;

  constructor(runtime: Runtime, calls: 'inserts' | 'lookups') {
    this.#runtime = runtime;
    this.#calls = calls;
  }

  get isKnown(): boolean {
    return now() < this.#trustedUntil;
  }

  /** The answer, at once if it is known. It rejects only if there is no server, which each call would find too. */
  mayShare(operation: Operation<unknown>, call: Call): boolean | Promise<boolean> {
    if (this.isKnown) return this.#mayShare;
    return (this.#asking ??= this.#ask(operation, call).finally(() => (this.#asking = undefined)));
  }

  async #ask({ database, collection }: Operation<unknown>, { deadline, readPreference }: Call): Promise<boolean> {
    // A name and a type can be had without the privilege to list collections.
    const brief = this.#calls === 'lookups' ? { nameOnly: true, authorizedCollections: true } : {};
    const command = { listCollections: 1, filter: { name: collection }, ...brief };
    const listing: Operation<Finding> = {
      kind: 'read',
      commandName: 'listCollections',
      database,
      retryable: true,
      write: (writer) => void writer.bytes(encodeElements(command)),
      read: (reply, context) => this.#read(reply, context),
    };
    const { mayShare, lasts } = await execute(this.#runtime, listing, { deadline, readPreference }).catch(
      unlessNoServer,
    );
    this.#mayShare = mayShare;
    if (lasts) this.#trustedUntil = now() + TRUST_MS;
    return mayShare;
  }

  #read(reply: Reply, { description: { type }, isRouter }: OperationContext): Finding {
    const isInsert = this.#calls === 'inserts';
    // Only a retryable write can be taken apart again when one of its documents waits for a transaction.
    const mayInsert = type === 'Standalone' || (type === 'RSPrimary' && this.#runtime.settings.options.retryWrites);
    if (isRouter || (isInsert && !mayInsert)) return { mayShare: false, lasts: true };
    const [entry] = (reply.document().cursor as Document).firstBatch as (Document | undefined)[];
    // An insert makes an ordinary one, unless something else is made first.
    if (entry === undefined) return { mayShare: true, lasts: false };
    const isOrdinary = (): boolean =>
      reply.end - reply.start <= LARGEST_LISTING &&
      Object.keys(entry.options as Document).every((name) => INSERT_OPTIONS.has(name));
    return { mayShare: entry.type === 'collection' && (!isInsert || isOrdinary()), lasts: true };
  }
}

function unlessNoServer(error: unknown): Finding {
  if (error instanceof ConnectionException && error.stage === 'selection') throw error;
  return { mayShare: false, lasts: !(error instanceof ConnectionException) };
}
