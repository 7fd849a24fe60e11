import { Binary, type Document } from '../bson/values';

/** A checked reply to saslStart or saslContinue. */
interface SaslReply {
  readonly conversationId: number;
  readonly done: boolean;
  readonly payload: Buffer;
}

/** The command that opens a conversation. */
export function saslStart(mechanism: string, payload: Uint8Array): Document {
  return { saslStart: 1, mechanism, payload: new Binary(payload), autoAuthorize: 1 };
}

/** The command that answers `reply`. */
export function saslContinue(reply: SaslReply, payload: Uint8Array): Document {
  return { saslContinue: 1, conversationId: reply.conversationId, payload: new Binary(payload) };
}

/** The bytes of a BSON binary value, or undefined for anything else. */
export function bytesOf(value: unknown): Buffer | undefined {
  return value instanceof Binary ? Buffer.from(value.value()) : undefined;
}

/** Checks the type of every field, so that nothing but `done: true` can pass for success. */
export function readSaslReply(reply: unknown): SaslReply {
  const { conversationId, done, payload } = (reply ?? {}) as Document;
  const bytes = bytesOf(payload);
  if (typeof conversationId !== 'number') throw new Error("the server's SASL reply has no numeric conversationId");
  if (typeof done !== 'boolean') throw new Error("the server's SASL reply has no boolean done");
  if (bytes === undefined) throw new Error("the server's SASL reply has no binary payload");
  return { conversationId, done, payload: bytes };
}

/** Checks a reply that must end the conversation. */
export function expectDone(reply: unknown): void {
  if (!readSaslReply(reply).done) throw new Error('the server did not end the conversation after its last step');
}
