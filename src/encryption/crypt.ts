// Runs libmongocrypt's state machine, which does no I/O of its own.
import { encode } from '../bson/encode';
import { withoutUnset } from '../bson/plain-copy';
import type { Document } from '../bson/values';
import type { Deadline } from '../connection/deadline';
import {
  DriverException,
  EncryptionException,
  InvalidArgumentException,
  LogicException,
  messageOf,
  OperationTimeoutException,
} from '../errors/exceptions';
import type { Reason } from '../errors/reasons';
import type { Runtime } from '../execution/runtime';
import type { KeyVaultOptions } from '../options/encryption-options';
import { type CryptContext, loadAddon, type MongoCrypt, State } from './addon';
import { isOnDemand } from './check-options';
import { Kms } from './kms';

/** One thing to encrypt or decrypt, and the sources that it may need. */
export interface Task {
  readonly deadline: Deadline;
  /** The reason of a failure that has no other. */
  readonly reason: Reason;
  make(handle: MongoCrypt): CryptContext;
  readonly keys: (filter: Buffer) => Promise<Buffer[]>;
  readonly collections?: (filter: Buffer) => Promise<Buffer[]>;
  readonly markings?: (request: Buffer) => Buffer | Promise<Buffer>;
}

/** What providers are given that is no secret. */
const PUBLIC_FIELDS = /endpoint$/i;
const SHORTEST_SECRET = 4;

/** A libmongocrypt handle, with its cache of keys and schemas. */
export class Crypt {
  readonly #addonOptions: Document;
  readonly #options: KeyVaultOptions;
  readonly #kms: Kms;
  /** By provider and field. */
  readonly #secrets = new Map<string, string>();
  #handle: MongoCrypt;

  constructor(runtime: Runtime, options: KeyVaultOptions, addonOptions: Document = {}) {
    const { MongoCrypt } = loadAddon();
    const { kmsProviders, keyExpirationMS } = options;
    this.#options = options;
    this.#kms = new Kms(runtime, options, (text) => this.#redact(text));
    const errorWrapper = (error: Error): Error => error;
    // The addon takes a key that is there for a value, even an undefined one.
    this.#addonOptions = withoutUnset({
      ...addonOptions,
      kmsProviders: this.#encodeProviders(kmsProviders),
      keyExpirationMS,
      errorWrapper,
    });
    try {
      this.#handle = new MongoCrypt(this.#addonOptions);
    } catch (error) {
      throw new InvalidArgumentException(`The options of encryption cannot be used: ${this.#redact(messageOf(error))}`);
    }
  }

  get hasCryptShared(): boolean {
    return this.#handle.cryptSharedLibVersionInfo != null;
  }

  /** Empties the caches. */
  renew(): void {
    this.#handle = new (loadAddon().MongoCrypt)(this.#addonOptions);
  }

  /** The task's document: at once, if all that it needs is cached. */
  run(task: Task): Buffer | Promise<Buffer> {
    try {
      const handle = this.#handle;
      return this.#advance(task.make(handle), task, handle);
    } catch (error) {
      throw this.#explained(error, task);
    }
  }

  /** `handle` is passed along to keep it alive, since the context points into it. */
  #advance(context: CryptContext, task: Task, handle: MongoCrypt): Buffer | Promise<Buffer> {
    for (let { state } = context; state !== State.ready; { state } = context) {
      // A rewrap that finds no key.
      if (state === State.done) return Buffer.alloc(0);
      const waiting = this.#step(context, state, task);
      if (waiting === undefined) continue;
      return waiting
        .then(() => this.#advance(context, task, handle))
        .catch((error) => Promise.reject(this.#explained(error, task)));
    }
    const result = context.finalize();
    // A value that is out of range is quoted.
    if (context.state !== State.done)
      throw new Error(context.status.message?.replace(/(?<![A-Za-z\d])-?\d[\w.+-]*/g, '<redacted>'));
    return result;
  }

  #step(
    context: CryptContext,
    state: number,
    { deadline, keys, collections, markings }: Task,
  ): Promise<void> | undefined {
    const feed = (documents: Buffer[]): undefined => {
      for (const document of documents) context.addMongoOperationResponse(document);
      context.finishMongoOperation();
    };
    const lookUp = (what: string, reason: Reason, reading: Promise<Buffer[]>): Promise<void> =>
      reading.then(feed, (cause: unknown) => {
        if (endsCall(cause, deadline) || cause instanceof EncryptionException) throw cause;
        throw new EncryptionException(`${what} failed: ${messageOf(cause)}`, { reason, cause });
      });
    if (state === State.needKeys)
      return lookUp('Reading the key vault', 'keyVaultFailed', keys(context.nextMongoOperation()));
    if (state === State.needKms) return this.#kms.answer(context, deadline);
    if (state === State.needCredentials)
      return deadline
        .race("waiting for a KMS's credentials.", this.#credentials())
        .then((found) => context.provideKMSProviders(found));
    if (state === State.needCollinfo && collections)
      return lookUp(
        "The command was not sent, since looking up the collection's schema",
        'encryptionRefused',
        collections(context.nextMongoOperation()),
      );
    if (state !== State.needMarkings || markings === undefined)
      throw new Error(context.status.message ?? `libmongocrypt is in state ${state}`);
    const marked = markings(context.nextMongoOperation());
    if (!(marked instanceof Promise)) return feed([marked]);
    return lookUp(
      'The command was not sent, since mongocryptd',
      'encryptionRefused',
      marked.then((reply) => [reply]),
    );
  }

  async #credentials(): Promise<Buffer> {
    const { kmsProviders, credentialProviders } = this.#options;
    const found: Record<string, object> = {};
    for (const name of ['aws', 'azure', 'gcp'] as const) {
      const supply = credentialProviders?.[name] ?? (name === 'aws' ? awsFromEnvironment : undefined);
      if (!isOnDemand(kmsProviders[name])) continue;
      try {
        if (supply === undefined) throw new Error(`it is {}, and there is no credentialProviders.${name}`);
        const { expiration, $source, accountId, credentialScope, ...credentials } = (await supply()) as Document;
        found[name] = credentials;
      } catch (cause) {
        throw new EncryptionException(`There are no credentials for the KMS provider ${name}: ${messageOf(cause)}`, {
          reason: 'kmsFailed',
          cause,
        });
      }
    }
    return this.#encodeProviders(found);
  }

  #encodeProviders(providers: KeyVaultOptions['kmsProviders']): Buffer {
    for (const [provider, credentials] of Object.entries(providers)) {
      for (const [name, value] of Object.entries(credentials ?? {}))
        if (typeof value === 'string' && value.length >= SHORTEST_SECRET && !PUBLIC_FIELDS.test(name))
          this.#secrets.set(`${provider}.${name}`, value);
    }
    return encode(providers, { ignoreUndefined: true, codecs: [] });
  }

  /** A KMS's error may quote the request, and libmongocrypt's a reply with a key in it. */
  #redact(text: string): string {
    const forms = [...this.#secrets.values()].flatMap((secret) => [secret, encodeURIComponent(secret)]);
    const redacted = forms.reduce((all, secret) => all.replaceAll(secret, '<redacted>'), text);
    return redacted.replace(/[A-Za-z\d+/]{64,}=*/g, '<redacted>').replace(/\s*[\r\n]\s*/g, ' ');
  }

  #explained(error: unknown, { deadline, reason }: Task): unknown {
    if (error instanceof DriverException || deadline.isAbortedBy(error)) return error;
    const message = this.#redact(messageOf(error));
    if (message.includes('not all keys requested were satisfied'))
      return new EncryptionException(`A data key is missing from ${this.#options.keyVaultNamespace}: ${message}`, {
        reason: 'keyNotFound',
      });
    return new EncryptionException(`${reason === 'cannotDecrypt' ? 'Decryption' : 'Encryption'} failed: ${message}`, {
      reason,
    });
  }
}

function endsCall(error: unknown, deadline: Deadline): boolean {
  return deadline.isAbortedBy(error) || error instanceof OperationTimeoutException || error instanceof LogicException;
}

function awsFromEnvironment(): Promise<object> {
  const {
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
    AWS_SESSION_TOKEN: token,
  } = process.env;
  if (!accessKeyId || !secretAccessKey)
    throw new Error('there is no credentialProviders.aws, nor AWS_ACCESS_KEY_ID with its secret');
  return Promise.resolve({ accessKeyId, secretAccessKey, sessionToken: token || undefined });
}

/** The addon takes a key that is there for a value, even an undefined one. */
