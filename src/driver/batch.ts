import { Decoder } from '../bson/decoder';
import type { Elements } from '../bson/elements';
import { Fault } from '../bson/fault';
import { BsonType } from '../bson/format';
import type { DecodePlan } from '../bson/type-map';
import { UnexpectedValueException } from '../errors/exceptions';
import type { Reply } from '../wire/reply';

/** The documents of one reply, decoded one at a time as they are asked for. */
export class Batch {
  /** Undefined once the last document is taken, so that the reply can be collected. */
  #reply: Reply | undefined;
  /** Undefined when the reply itself is the one document. */
  #documents: Elements | undefined;
  #decoder: Decoder | undefined;
  #plan: DecodePlan | undefined;
  /** How many bytes have been taken. */
  taken = 0;

  constructor(reply: Reply, documents: Elements | undefined) {
    if (documents?.hasNext() === false) return;
    this.#reply = reply;
    this.#documents = documents;
  }

  get isEmpty(): boolean {
    return this.#reply === undefined;
  }

  /** The next document, of a batch that is not empty. One that cannot be decoded throws, and is passed over. */
  take(plan: DecodePlan): unknown {
    const reply = this.#reply as Reply;
    const documents = this.#documents;
    if (documents === undefined) {
      this.clear();
      // A server may cut an error's text in the middle of a character.
      const holdsErrors = reply.hasWriteErrors || reply.hasWriteConcernError;
      return new Decoder(reply.bytes, holdsErrors ? { ...plan, lossy: true } : plan).root(reply.start, reply.end);
    }
    if (this.#plan !== plan) this.#decoder = new Decoder(reply.bytes, (this.#plan = plan));
    const decoder = this.#decoder as Decoder;
    try {
      documents.next();
    } catch (error) {
      throw Fault.whileDecoding(error);
    }
    this.taken += documents.end - documents.start;
    if (!documents.hasNext()) this.clear();
    if (documents.type !== BsonType.document)
      throw new UnexpectedValueException("The server's batch holds something that is not a document.");
    return decoder.root(documents.valueStart, documents.end);
  }

  clear(): void {
    this.#reply = this.#documents = this.#decoder = this.#plan = undefined;
  }
}
