// What the executor asks of automatic encryption.
import type { Reply } from '../wire/reply';
import type { Operation } from './operation';
import type { OperationContext } from './operation-context';

/** A command's own fields as they are to be sent. */
export interface EncryptedCommand {
  readonly write: Operation<unknown>['write'];
}

/** It encrypts the commands of one operation. */
export interface Encrypter {
  /** The current command. A promise says that a look-up is needed first, and when to ask again. */
  encrypt(): EncryptedCommand | Promise<void>;
  /** The command has been answered, or never will be. */
  noteEnd(): void;
  /** A promise if a key has to be fetched. */
  decrypt(reply: Reply): Reply | Promise<Reply>;
}

export interface Encryption {
  /** False if it only decrypts. */
  readonly encrypts: boolean;
  encrypterFor(operation: Operation<unknown>, context: OperationContext): Encrypter;
  close(): Promise<void>;
}
