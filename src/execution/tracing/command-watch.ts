import { Elements } from '../../bson/elements';
import { encodeElements } from '../../bson/encode';
import { readInt32 } from '../../bson/format';
import { compileTypeMap } from '../../bson/type-map';
import type { Document } from '../../bson/values';
import { messageOf } from '../../errors/exceptions';
import { isSensitive, redactFailure } from '../../monitoring/redaction';
import { BODY_START, commandOf, type Message } from '../../wire/message';
import type { Reply } from '../../wire/reply';
import type { Hooks } from '../hooks';
import type { Operation } from '../operation';
import type { OperationContext } from '../operation-context';

/** The hooks that have failed. Each is reported once. */
const reported = new WeakSet<Hooks>();

/** One command, shown to a tracing agent. Call exactly one of its methods. Nothing that the agent does can fail the call. */
export class CommandWatch {
  /** What to send. */
  readonly message: Message;
  readonly #hooks: Hooks;
  readonly #isSensitive: boolean;
  #resolve!: (decode: () => Document) => void;
  #reject!: (error: unknown) => void;

  constructor(hooks: Hooks, message: Message, operation: Operation<unknown>, context: OperationContext) {
    const { address, id: connectionId } = context.connection;
    const isGeneric = operation.kind === 'command';
    const reply = new Promise<() => Document>((resolve, reject) => ([this.#resolve, this.#reject] = [resolve, reject]));
    reply.catch(() => undefined);
    this.message = message;
    this.#hooks = hooks;
    this.#isSensitive = true;
    try {
      const sent = commandOf(message, compileTypeMap(hooks.commandTypeMap(isGeneric)));
      this.#isSensitive = isSensitive(message.commandName, sent);
      const command = this.#isSensitive ? { [message.commandName]: 'REDACTED' } : sent;
      const { comment } = command;
      hooks.watch({ command, database: operation.database, isGeneric, address, connectionId, reply });
      // Datadog's agent links a trace to the server's own records by adding to the comment.
      if (!this.#isSensitive && (command.comment !== comment || Array.isArray(comment)))
        this.message = withComment(message, command.comment);
    } catch (error) {
      if (reported.has(hooks)) return;
      reported.add(hooks);
      context.runtime.hub.warn(
        `A tracing agent failed, and its later failures will not be reported: ${messageOf(error)}`,
      );
    }
  }

  succeeded(reply: Reply): void {
    this.#resolve(() => (this.#isSensitive ? {} : reply.decode(compileTypeMap(this.#hooks.replyTypeMap))));
  }

  failed(error: unknown): void {
    this.#reject(this.#isSensitive ? redactFailure(error) : error);
  }
}

function withComment(message: Message, comment: unknown): Message {
  const { head } = message;
  let start = BODY_START + readInt32(head, BODY_START) - 1;
  let end = start;
  for (const field = new Elements(head, BODY_START); field.next();)
    if (field.keyIs('comment')) [start, end] = [field.start, field.end];
  const changed = Buffer.concat([head.subarray(0, start), encodeElements({ comment }), head.subarray(end)]);
  for (const at of [0, BODY_START]) changed.writeInt32LE(readInt32(head, at) + changed.length - head.length, at);
  return { ...message, head: changed };
}
