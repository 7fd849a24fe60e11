import type { Writer } from '../../bson/encoding/writer';
import { BsonType } from '../../bson/format';
import type { Document } from '../../bson/values';
import { now } from '../../connection/clock';
import { serverExceptionFrom } from '../../errors/classify';
import { ErrorCode } from '../../errors/codes';
import { DriverException, ServerException } from '../../errors/exceptions';
import { copyOf } from '../../errors/own-copy';
import type { TopologyServer } from '../../topology/topology-server';
import type { DocumentSequence } from '../../wire/message';
import type { Reply } from '../../wire/reply';
import { isRetryableWrite } from '../assemble';
import { execute } from '../executor';
import { type Failures, NO_FAILURES, withUnknownAttempt } from '../failures/retry-policy';
import { MORE, type Operation } from '../operation';
import type { OperationContext } from '../operation-context';
import type { Runtime } from '../runtime';
import type { BulkOperation } from '../writes/bulk-operation';
import {
  isInterruption,
  mayBeReplyOverflow,
  mayHaveWritten,
  type ReportedError,
  verdictsOf,
  verdictWithoutAnswer,
} from '../writes/verdicts';
import { readWriteReply } from '../writes/write-reply';
import type { BatchedCall } from './batch-queue';
import { failuresIn, successIn } from './insert-replies';

/** Its item is the encoded document. */
export type BatchedInsert = BatchedCall<Buffer, BulkOperation<unknown>>;

/** How long a document that waits for a transaction's lock may hold up the others: at first, and when each has its turn. */
const SHARED_MS = 1000;
const TURN_MS = 100;

/** The callers of one command. `first` is the first one's statement id. */
interface Part {
  readonly first: number;
  readonly members: readonly BatchedInsert[];
  /** Undefined once its documents are stored, and only the write concern is awaited. */
  readonly maxTimeMS: number | undefined;
}

/**
 * Inserts the documents of several callers, each of whom reads the reply that it would have got alone. If the command
 * waits too long or its reply is too large, each document is asked for again under the same `txnNumber`.
 */
export class SharedInsert implements Operation<void> {
  readonly kind = 'write';
  readonly commandName = 'insert';
  readonly retryable = true;
  readonly readsWriteConcernError = true;
  readonly database: string;
  readonly collection: string;
  keepsTxnNumber = false;
  /** Those not yet answered. The first is the current command's. */
  readonly #parts: Part[];
  #failures = NO_FAILURES;
  #server: TopologyServer | undefined;
  #isOrdered = false;
  #isToRouter = false;
  /** From when on a timeout can be that of the current command's own limit. */
  #mayExpireAt = Infinity;

  constructor(members: readonly BatchedInsert[]) {
    this.database = members[0].operation.database;
    this.collection = members[0].operation.collection as string;
    this.#parts = [{ first: 0, members, maxTimeMS: SHARED_MS }];
  }

  /** Answers every caller. Never rejects. */
  async send(runtime: Runtime): Promise<void> {
    try {
      await execute(runtime, this, this.#parts[0].members[0].call);
    } catch (error) {
      // One caller's document may be why the server refused them all.
      const isRefused = verdictWithoutAnswer(this.#failures.anyMayHaveRun) === 'unattempted';
      const goesAlone = isRefused && error instanceof ServerException && !isInterruption(error);
      for (const member of this.#parts.flatMap(({ members }) => members)) {
        if (goesAlone) member.sendAlone();
        else this.#fail(member, error, this.#failures);
      }
    }
  }

  write(writer: Writer, context: OperationContext): DocumentSequence {
    const { first, members, maxTimeMS } = this.#parts[0];
    this.#server = context.server;
    this.#isToRouter = context.isRouter;
    // What cannot be asked for again stops at its first error, so that its reply is small.
    this.#isOrdered = !isRetryableWrite(this, context);
    writer.header(BsonType.string, 'insert');
    writer.string(this.collection);
    writer.header(BsonType.boolean, 'ordered');
    writer.byte(Number(this.#isOrdered));
    if (this.keepsTxnNumber) {
      writer.header(BsonType.int32, 'stmtId');
      writer.int32(first);
    }
    this.#mayExpireAt = Infinity;
    if (maxTimeMS !== undefined && !this.#isOrdered && members.length + this.#parts.length > 2) {
      writer.header(BsonType.int32, 'maxTimeMS');
      writer.int32(maxTimeMS);
      // A server's clock is coarse.
      this.#mayExpireAt = now() + maxTimeMS / 2;
    }
    const documents = Buffer.concat(members.map(({ item }) => item));
    return { identifier: 'documents', chunks: [documents], byteLength: documents.length };
  }

  read(reply: Reply, context: OperationContext): void | typeof MORE {
    const { first, members } = this.#parts[0];
    const answer = readWriteReply(reply, 'insert', members.length);
    const { errors } = answer;
    const command = {
      kind: 'insert' as const,
      count: members.length,
      isOrdered: this.#isOrdered,
      inTransaction: false,
      isToRouter: this.#isToRouter,
      mayHaveRunBefore: context.failures.anyMayHaveRun,
      isMulti: (): boolean => false,
    };
    const verdicts = errors.length === 0 ? undefined : verdictsOf(command, answer);
    const concern = reply.hasWriteConcernError ? (Object(reply.document().writeConcernError) as Document) : undefined;
    const hasExpired = this.#isOwnTimeout(concern?.code);
    const [success, failures] = [successIn(reply), verdicts && failuresIn(reply)];
    this.#parts.shift();
    if (hasExpired && verdicts === undefined) this.#repeat({ first, members, maxTimeMS: undefined });
    else {
      members.forEach((member, index) => {
        const verdict = verdicts?.[index] ?? 'applied';
        const at = verdict === 'applied' ? -1 : errors.findIndex((error) => error.index === index);
        if (verdict === 'applied' && hasExpired)
          this.#repeat({ first: first + index, members: [member], maxTimeMS: undefined });
        else if (verdict === 'applied') this.#answer(member, success, context);
        else if (mayHaveWritten(verdict))
          this.#fail(member, serverExceptionFrom(errors[at]?.fields ?? {}), withUnknownAttempt(NO_FAILURES));
        else if (failures && at >= 0 && isAsAlone(errors[at]) && !hasExpired)
          this.#answer(member, failures[at], context);
        else member.sendAlone();
      });
    }
    return this.#parts.length > 0 ? MORE : undefined;
  }

  divides({ code }: DriverException): boolean {
    const { first, members, maxTimeMS = TURN_MS } = this.#parts[0];
    if (!this.#isOwnTimeout(code) && !(mayBeReplyOverflow(code) && members.length > 1)) return false;
    this.#parts.shift();
    // A turn grows each time, or a server that is merely slow would never finish one.
    const turnMS = members.length > 1 ? TURN_MS : Math.min(2 * maxTimeMS, 2 ** 30);
    members.forEach((member, index) => this.#repeat({ first: first + index, members: [member], maxTimeMS: turnMS }));
    return true;
  }

  explain(error: unknown, failures: Failures): unknown {
    this.#failures = failures;
    return error;
  }

  #isOwnTimeout(code: unknown): boolean {
    return code === ErrorCode.MaxTimeMSExpired && now() >= this.#mayExpireAt;
  }

  #repeat(part: Part): void {
    this.keepsTxnNumber = true;
    this.#parts.push(part);
  }

  #answer(member: BatchedInsert, reply: Reply, context: OperationContext): void {
    member.operation.sentTo(this.#server);
    member.answer(() => member.operation.read(reply, context));
  }

  #fail(member: BatchedInsert, error: unknown, failures: Failures): void {
    const own = error instanceof DriverException ? withoutValues(error) : error;
    const reported =
      failures.error === error ? (own as DriverException) : failures.error && withoutValues(failures.error);
    member.operation.sentTo(this.#server);
    member.fail(member.operation.explain(own, { ...failures, error: reported }));
  }
}

/** Whether a write error is about its own document alone, and whole. A server leaves messages out of a long reply. */
function isAsAlone({ code, message }: ReportedError): boolean {
  return (code === ErrorCode.DuplicateKey || code === ErrorCode.DocumentValidationFailure) && message !== '';
}

/** A copy for one caller. Unless a server's error is known to quote no document, only its code and labels are kept. */
function withoutValues(error: DriverException): DriverException {
  if (!(error instanceof ServerException) || isInterruption(error)) return copyOf(error);
  const { code, codeName, errorLabels } = error;
  const errmsg = `An insert that was shared with other calls failed with code ${code}${codeName && ` (${codeName})`}.`;
  return serverExceptionFrom({ ok: 0, errmsg, code, codeName, errorLabels });
}
