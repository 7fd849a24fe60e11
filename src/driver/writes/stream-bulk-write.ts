import { encodeElements } from '../../bson/encode';
import { RawDocument } from '../../bson/raw-document';
import { InvalidArgumentException } from '../../errors/exceptions';
import { reworded } from '../../errors/own-copy';
import { kindOf } from '../../errors/option-names';
import { execute } from '../../execution/executor';
import { withCallerStack } from '../../execution/failures/caller-stack';
import type { Call, Operation } from '../../execution/operation';
import type { OperationContext } from '../../execution/operation-context';
import { closedError } from '../../execution/runtime';
import { BulkOperation } from '../../execution/writes/bulk-operation';
import type { WriteOutcome } from '../../execution/writes/write-outcome';
import { SessionStream } from '../../sessions/session-stream';
import type { Pin } from '../../sessions/transaction';
import { BulkWrite, type BulkWriteOptions } from '../bulk-write';
import { checkCallOptions, type ExecuteOptions, onAbortOf, resolveCall } from '../calls/call-options';
import { WRITE } from '../calls/inherited-options';
import type { ManagerRuntime } from '../calls/manager-runtime';
import { type Namespace, parseNamespace } from '../calls/namespace';
import { wrongOption } from '../calls/option-values';
import { WriteResult } from '../write-result';
import { BulkWriteException } from './bulk-write-exception';
import { resultOf, outcomeFor } from './bulk-write-operation';
import type { WriteModel } from './write-models';

/** The options of `streamBulkWrite`. `timeoutMS` covers the whole stream. */
export interface StreamBulkWriteOptions
  extends
    Omit<BulkWriteOptions, 'forceServerObjectId'>,
    Pick<ExecuteOptions, 'writeConcern' | 'session' | 'typeMap' | 'timeoutMS' | 'signal' | 'onAbort'> {
  /** Called after each batch with the running result, and with how many operations the server has answered for. */
  onProgress?: (result: WriteResult, operationsDone: number) => unknown;
}

/** An option through which the library learns each insert's `_id`. @internal */
export const ON_INSERT: unique symbol = Symbol.for('mongowire.onInsert');

type Item = WriteModel | Uint8Array;
type OnInsert = (index: number, id: unknown, model: WriteModel) => void;

const OPTION_NAMES = new Set(
  'ordered bypassDocumentValidation bypassEmptyTsReplacement comment let maxTimeMS encoding writeConcern session typeMap timeoutMS signal onAbort onProgress'.split(
    ' ',
  ),
);
/** Large enough that a round trip is nothing beside it, and small enough that encoding it stalls nobody. */
const PART_BYTES = 1024 * 1024;

const PING: Operation<void> = {
  kind: 'command',
  commandName: 'ping',
  database: 'admin',
  retryable: false,
  write: (writer) => void writer.bytes(encodeElements({ ping: 1 })),
  read: () => undefined,
};

/** One part of a stream. Its errors stay in the outcome until the stream ends. */
class Part extends BulkOperation<void> {
  /** Whether to keep the connection afterwards, and then the connection. */
  keepsConnection = false;
  pin: Pin | undefined;

  protected finish(context: OperationContext): void {
    if (this.keepsConnection) this.pin = context.pin('streamBulkWrite', true);
  }

  protected interrupted(error: unknown): unknown {
    return error;
  }
}

/** Encodes one part while the server works on the one before. At most two are ever held. */
class BulkStream {
  readonly #runtime: ManagerRuntime;
  readonly #target: Namespace;
  readonly #call: Call;
  readonly #bulkOptions: BulkWriteOptions;
  readonly #onProgress: StreamBulkWriteOptions['onProgress'];
  readonly #onAbort: StreamBulkWriteOptions['onAbort'];
  readonly #onInsert: OnInsert | undefined;
  readonly #outcome: WriteOutcome;
  #part: BulkWrite;
  /** The index of the first operation of `#part`. */
  #first = 0;
  /** How many operations the source has given. A failure accounts for every one. */
  #taken = 0;
  /** The last part's commands; and those together with the `onProgress` after them, which no deadline can end. */
  #executing: Promise<void> | undefined;
  #sending: Promise<void> | undefined;
  #isSending = false;
  #failure: { readonly error: unknown } | undefined;
  /** Whether nothing more may be sent. */
  #isStopped = false;

  constructor(runtime: ManagerRuntime, namespace: string, options: StreamBulkWriteOptions) {
    const owner = 'streamBulkWrite';
    checkCallOptions(owner, options, OPTION_NAMES);
    const { ordered, bypassDocumentValidation, bypassEmptyTsReplacement, comment, maxTimeMS, onProgress } = options;
    const encoding = runtime.encodingOf(options.encoding);
    if (onProgress != null && typeof onProgress !== 'function')
      throw wrongOption(owner, 'onProgress', 'a function', onProgress);
    this.#onAbort = onAbortOf(owner, options);
    this.#runtime = runtime;
    this.#target = parseNamespace(namespace);
    this.#bulkOptions = {
      ordered,
      bypassDocumentValidation,
      bypassEmptyTsReplacement,
      comment,
      maxTimeMS,
      encoding,
      let: options.let,
    };
    this.#part = BulkWrite.startingAt(0, this.#bulkOptions);
    this.#call = resolveCall(owner, runtime, undefined, options, WRITE);
    this.#onProgress = onProgress;
    this.#onInsert = (options as { [ON_INSERT]?: OnInsert })[ON_INSERT];
    this.#outcome = outcomeFor(this.#call, runtime.planOf(options.typeMap));
  }

  /** In a session the whole stream is one call, which later ones wait for. */
  run(operations: Iterable<Item> | AsyncIterable<Item>): Promise<WriteResult> {
    const { session, transaction } = this.#call;
    if (session === undefined) return this.#write(operations);
    const progress = { count: (): number => this.#taken, flush: (): void => this.#sendPart() };
    const turn = new SessionStream(session.queueForCall(), session.streams, transaction, progress);
    return turn.run(() => this.#write(operations));
  }

  async #write(operations: Iterable<Item> | AsyncIterable<Item>): Promise<WriteResult> {
    const { deadline } = this.#call;
    const outcome = this.#outcome;
    // The source or `onProgress` may keep the pump waiting for ever, and close() must not wait with it.
    let finish!: () => void;
    const closed = new Promise<never>((_, reject) => {
      finish = this.#runtime.running.begin(true, () => reject(closedError()));
    });
    try {
      deadline.check('about to write.');
      await deadline.race('writing a stream of operations.', Promise.race([this.#pump(operations), closed]));
    } catch (error) {
      this.#stop(error);
    }
    finish();
    await this.#executing?.catch(() => undefined);
    for (let index = this.#first; index < this.#taken; index++) outcome.addVerdict(index, 'unattempted');
    if (this.#failure === undefined) return resultOf(this.#runtime, outcome, this.#call);
    const failure = outcome.server && BulkWriteException.of(this.#runtime, outcome, this.#failure.error);
    if (failure !== undefined && deadline.abortedSignal !== undefined) this.#onAbort?.(failure);
    deadline.throwIfAborted();
    throw failure ?? withCallerStack(this.#failure.error, deadline);
  }

  async #pump(operations: Iterable<Item> | AsyncIterable<Item>): Promise<void> {
    try {
      // A plain loop where it will do, since `for await` costs several promises an item.
      if (Symbol.asyncIterator in operations) {
        for await (const model of operations)
          if ((this.#add(model) && !(await this.#flush())) || this.#isStopped) break;
      } else {
        for (const model of operations) if (this.#add(model) && !(await this.#flush())) break;
      }
    } finally {
      // Even when the source fails, what it gave before that is written, so that the caller knows where to go on from.
      await this.#flush();
      await this.#sending;
    }
  }

  /** Says whether the part is full. */
  #add(item: Item): boolean {
    const index = this.#taken++;
    try {
      if (ArrayBuffer.isView(item)) this.#taken = index + this.#part.insertRawBatch(item);
      else {
        const id = this.#part.add(item);
        if (id !== undefined) this.#onInsert?.(index, id, item);
      }
    } catch (error) {
      if (!(error instanceof InvalidArgumentException)) throw error;
      throw reworded(error, `Operation ${index}: ${error.message}`);
    }
    return this.#part.byteLength >= PART_BYTES;
  }

  /** Sends the part once the one before is answered, and says whether the stream goes on. */
  async #flush(): Promise<boolean> {
    await this.#sending;
    if (this.#isStopped) return false;
    this.#sendPart();
    return true;
  }

  #sendPart(): void {
    const part = this.#part;
    if (part.count() === 0 || this.#isSending || this.#isStopped) return;
    this.#isSending = true;
    this.#first += part.count();
    this.#part = BulkWrite.startingAt(this.#first, this.#bulkOptions);
    this.#sending = this.#send(part, this.#first).catch((error) => this.#stop(error));
  }

  async #send(part: BulkWrite, end: number): Promise<void> {
    const outcome = this.#outcome;
    const call = this.#call;
    const operation = new Part(this.#target.database, this.#target.collection, part.claim(), outcome);
    const mayBeFollowed = part.byteLength >= PART_BYTES;
    operation.keepsConnection = mayBeFollowed && !outcome.isAcknowledged && this.#bulkOptions.ordered !== false;
    await (this.#executing = execute(this.#runtime, operation, call));
    if (operation.pin !== undefined) await this.#awaitServer(operation.pin);
    if (operation.hasStopped) this.#isStopped = true;
    await this.#onProgress?.(WriteResult.of(this.#runtime, outcome), end - outcome.unattempted.length);
    this.#isSending = false;
  }

  /**
   * Waits until the server has run an unacknowledged part, which the next one could otherwise overtake. Keeping the
   * connection for the whole stream would do too, but would starve a source that reads through the same pool.
   */
  async #awaitServer(pin: Pin): Promise<void> {
    try {
      await execute(this.#runtime, PING, { deadline: this.#call.deadline, pin });
    } finally {
      pin.connection?.unpin();
    }
  }

  #stop(error: unknown): void {
    this.#isStopped = true;
    this.#failure ??= { error };
  }
}

export async function streamBulkWrite(
  runtime: ManagerRuntime,
  namespace: string,
  operations: unknown,
  options: StreamBulkWriteOptions,
): Promise<WriteResult> {
  if (
    typeof operations !== 'object' ||
    operations === null ||
    operations instanceof RawDocument ||
    !(Symbol.iterator in operations || Symbol.asyncIterator in operations)
  ) {
    throw new InvalidArgumentException(`streamBulkWrite takes an iterable of write models, not ${kindOf(operations)}.`);
  }
  return await new BulkStream(runtime, namespace, options).run(operations as Iterable<Item>);
}
