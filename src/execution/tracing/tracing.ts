import { isSensitive } from '../../monitoring/redaction';
import type { Span, Tracer } from '../../monitoring/tracer';
import type { Transaction } from '../../sessions/transaction';
import { readCursor } from '../../wire/cursor-reply';
import { commandOf, type Message } from '../../wire/message';
import type { Reply } from '../../wire/reply';
import type { Call, Operation } from '../operation';
import type { OperationContext } from '../operation-context';
import { commandAttributes, operationAttributes, payloadAttributes } from './span-attributes';

/** One Manager's OpenTelemetry spans: commands within operations, within transactions or the caller's span. */
export class Tracing {
  readonly #tracer: Tracer;
  readonly #transactions = new WeakMap<Transaction, { readonly span: Span | undefined; hasEnded: boolean }>();

  constructor(tracer: Tracer) {
    this.#tracer = tracer;
  }

  startTransaction(transaction: Transaction): void {
    const span = this.#tracer.start('transaction', {}, this.#tracer.contextUnder(undefined));
    this.#transactions.set(transaction, { span, hasEnded: false });
  }

  /** Only the first call counts. A commit that is repeated later still finds its parent. */
  endTransaction(transaction: Transaction): void {
    const trace = this.#transactions.get(transaction);
    if (trace === undefined || trace.hasEnded) return;
    trace.hasEnded = true;
    this.#tracer.end(trace.span);
  }

  /** Calls `run` at once, and keeps the operation's span open until its promise settles. */
  async trace<T>(operation: Operation<T>, call: Call, run: (trace?: OperationTrace) => Promise<T>): Promise<T> {
    const { kind } = operation;
    // Ending and refreshing sessions is the driver's own business.
    if (kind === 'cleanup' && call.pin === undefined) return await run();
    const transaction = call.transaction && this.#transactions.get(call.transaction);
    const trace = new OperationTrace(this.#tracer, operation, transaction?.span);
    try {
      return await run(trace);
    } catch (error) {
      trace.fail(error);
      throw error;
    } finally {
      trace.end();
    }
  }
}

/** The span of one operation, and that of the command which it has out. No method throws. */
export class OperationTrace {
  readonly #tracer: Tracer;
  readonly #operation: Operation<unknown>;
  readonly #span: Span | undefined;
  /** Taken during the call, since the later steps may run in a socket's or another caller's context. */
  readonly #commandContext: unknown;
  #isSensitive = false;
  #command: Span | undefined;

  constructor(tracer: Tracer, operation: Operation<unknown>, parent: Span | undefined) {
    const parentContext = tracer.contextUnder(parent);
    const attributes = operationAttributes(operation);
    this.#tracer = tracer;
    this.#operation = operation;
    this.#span = tracer.start(attributes['db.operation.summary'], attributes, parentContext);
    this.#commandContext = tracer.contextUnder(this.#span, parentContext);
  }

  fail(error: unknown): void {
    this.#tracer.recordFailure(this.#span, error, this.#isSensitive);
  }

  end(): void {
    this.#tracer.end(this.#span);
  }

  commandStarted(message: Message, context: OperationContext, txnNumber: number | undefined): void {
    const tracer = this.#tracer;
    const name = message.commandName;
    // Only a hello's fields can make it sensitive, and no other command is decoded to find out.
    const fields = /^(hello|ismaster)$/i.test(name) ? tracer.guard(() => commandOf(message)) : {};
    this.#isSensitive = fields === undefined || isSensitive(name, fields);
    if (this.#isSensitive) return;
    this.#command = tracer.start(name, commandAttributes(this.#operation, context, txnNumber), this.#commandContext);
    tracer.describe(this.#command, () => payloadAttributes(message, tracer.queryTextMaxLength));
  }

  commandSucceeded(reply: Reply): void {
    this.#tracer.describe(this.#command, () => {
      const id = reply.cursorAt === 0 ? 0n : readCursor(reply, this.#operation).id;
      return id === 0n ? {} : { 'db.mongodb.cursor_id': String(id) };
    });
    this.#endCommand();
  }

  /** Does nothing when no command is out. */
  commandFailed(error: unknown): void {
    if (this.#command !== undefined) this.#tracer.recordFailure(this.#command, error, false);
    this.#endCommand();
  }

  #endCommand(): void {
    this.#tracer.end(this.#command);
    this.#command = undefined;
  }
}
