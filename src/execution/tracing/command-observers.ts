import { compileTypeMap } from '../../bson/type-map';
import { now } from '../../connection/clock';
import { type CommandOutcome, startCommand } from '../../monitoring/command-events';
import { commandOf, type Message } from '../../wire/message';
import type { Reply } from '../../wire/reply';
import type { Hooks } from '../hooks';
import type { Operation } from '../operation';
import type { OperationContext } from '../operation-context';
import type * as watching from './command-watch';
import type { OperationTrace } from './tracing';

/** Tells subscribers, a tracing agent and the operation's span about one command. Only its first end is told. */
export class CommandObservers {
  /** What to send. An agent may have added to the comment. */
  readonly message: Message;
  readonly #operation: Operation<unknown>;
  readonly #context: OperationContext;
  readonly #trace: OperationTrace | undefined;
  #watch: watching.CommandWatch | undefined;
  #outcome: CommandOutcome | undefined;
  #sentAt = 0;

  constructor(
    message: Message,
    operation: Operation<unknown>,
    context: OperationContext,
    trace: OperationTrace | undefined,
  ) {
    this.#operation = operation;
    this.#context = context;
    this.#trace = trace;
    if (context.runtime.isWatched) {
      const { CommandWatch } = require('./command-watch') as typeof watching;
      this.#watch = new CommandWatch(context.runtime.hooks as Hooks, message, operation, context);
    }
    this.message = this.#watch?.message ?? message;
  }

  started(txnNumber: number | undefined): void {
    if (this.#context.runtime.hub.wantsCommands) this.#publishStart();
    this.#trace?.commandStarted(this.message, this.#context, txnNumber);
  }

  succeeded(reply: Reply): void {
    const { hooks } = this.#context.runtime;
    this.#outcome?.succeeded(reply.decode(hooks && compileTypeMap(hooks.replyTypeMap)), now() - this.#sentAt);
    this.#watch?.succeeded(reply);
    this.#outcome = this.#watch = undefined;
    this.#trace?.commandSucceeded(reply);
  }

  failed(error: unknown): void {
    const outcome = this.#outcome;
    this.#watch?.failed(error);
    this.#outcome = this.#watch = undefined;
    outcome?.failed(error, now() - this.#sentAt);
    this.#trace?.commandFailed(error);
  }

  #publishStart(): void {
    const { runtime, connection, operationId } = this.#context;
    const typeMap = runtime.hooks?.commandTypeMap(this.#operation.kind === 'command');
    const { commandName, requestId } = this.message;
    const { address, id: connectionId, serverConnectionId, serviceId } = connection;
    const where = { databaseName: this.#operation.database, address, connectionId, serverConnectionId, serviceId };
    this.#outcome = startCommand(runtime.hub, {
      command: commandOf(this.message, typeMap && compileTypeMap(typeMap)),
      commandName,
      requestId,
      operationId,
      ...where,
    });
    this.#sentAt = now();
  }
}
