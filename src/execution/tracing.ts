import { VERSION } from '../connection/metadata';
import type { EventHub } from '../monitoring/event-hub';
import { isSensitive } from '../monitoring/redaction';
import { type Span, Tracer } from '../monitoring/tracer';
import type { TracingOptions } from '../options/tracing-options';
import type { Transaction } from '../sessions/transaction';
import { readCursor } from '../wire/cursor-reply';
import { commandOf, type Message } from '../wire/message';
import type { Reply } from '../wire/reply';
import type { Link } from './link';
import type { Call, Operation } from './operation';
import { commandAttributes, operationAttributes, payloadAttributes } from './span-attributes';

/** A transaction's span ends with the last of the commits and aborts that are under way. */
interface TransactionTrace {
  readonly span: Span | undefined;
  endings: number;
  hasEnded: boolean;
}

/** One Manager's OpenTelemetry spans: commands within operations, within transactions or the caller's span. */
export class Tracing {
  readonly #tracer: Tracer;
  readonly #transactions = new WeakMap<Transaction, TransactionTrace>();

  private constructor(tracer: Tracer) {
    this.#tracer = tracer;
  }

  /** Undefined when tracing is off. */
  static of(options: TracingOptions | undefined, hub: EventHub): Tracing | undefined {
    const tracer = Tracer.of(options, VERSION, hub);
    return tracer && new Tracing(tracer);
  }

  startTransaction(transaction: Transaction): void {
    const span = this.#tracer.start('transaction', {}, this.#tracer.contextUnder(undefined));
    this.#transactions.set(transaction, { span, endings: 0, hasEnded: false });
  }

  /** Calls `run` at once, and keeps the operation's span open until its promise settles. */
  async trace<T>(operation: Operation<T>, call: Call, run: (trace?: OperationTrace) => Promise<T>): Promise<T> {
    const { kind } = operation;
    // Ending and refreshing sessions is the driver's own business.
    if (kind === 'cleanup' && call.lease === undefined) return await run();
    const transaction = call.transaction && this.#transactions.get(call.transaction);
    const ending = kind === 'commit' || kind === 'abort' ? transaction : undefined;
    const trace = new OperationTrace(this.#tracer, operation, transaction?.span);
    if (ending !== undefined) ending.endings++;
    if (operation.isNeedless === undefined) trace.start();
    // An abort is often queued just in case, and only its turn shows whether it does anything.
    else call.session?.turns.run(() => operation.isNeedless?.() || trace.start());
    try {
      return await run(trace);
    } catch (error) {
      trace.fail(error);
      throw error;
    } finally {
      trace.end();
      if (ending !== undefined && --ending.endings === 0 && !ending.hasEnded) {
        ending.hasEnded = true;
        this.#tracer.end(ending.span);
      }
    }
  }
}

/** The span of one operation, and that of the command which it has out. No method throws. */
export class OperationTrace {
  readonly #tracer: Tracer;
  readonly #operation: Operation<unknown>;
  /** Taken during the call, since the later steps run in a socket's or another caller's context. */
  readonly #context: unknown;
  #hasStarted = false;
  #isSensitive = false;
  #span: Span | undefined;
  #commandContext: unknown;
  #command: Span | undefined;

  constructor(tracer: Tracer, operation: Operation<unknown>, parent: Span | undefined) {
    this.#tracer = tracer;
    this.#operation = operation;
    this.#context = tracer.contextUnder(parent);
  }

  start(): void {
    if (this.#hasStarted) return;
    this.#hasStarted = true;
    const attributes = operationAttributes(this.#operation);
    this.#span = this.#tracer.start(attributes['db.operation.summary'], attributes, this.#context);
    this.#commandContext = this.#tracer.contextUnder(this.#span, this.#context);
  }

  fail(error: unknown): void {
    this.start();
    this.#tracer.recordFailure(this.#span, error, this.#isSensitive);
  }

  end(): void {
    this.#tracer.end(this.#span);
  }

  commandStarted(message: Message, link: Link, txnNumber: number | undefined): void {
    const tracer = this.#tracer;
    const name = message.commandName;
    // Only a hello's fields can make it sensitive, and no other command is decoded to find out.
    const fields = /^(hello|ismaster)$/i.test(name) ? tracer.guard(() => commandOf(message)) : {};
    this.#isSensitive = fields === undefined || isSensitive(name, fields);
    if (this.#isSensitive) return;
    this.#command = tracer.start(name, commandAttributes(this.#operation, link, txnNumber), this.#commandContext);
    tracer.describe(this.#command, () => payloadAttributes(message, tracer.queryTextMaxLength));
  }

  commandSucceeded(reply: Reply): void {
    this.#tracer.describe(this.#command, () => {
      const id = reply.cursorAt === 0 ? 0n : readCursor(reply).id;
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
