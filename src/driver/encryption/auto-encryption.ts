import { encode } from '../../bson/encode';
import { RawDocument } from '../../bson/raw-document';
import type { Deadline } from '../../connection/deadline';
import { analyse } from '../../encryption/analysis/analyse';
import { mentionsEncrypt } from '../../encryption/analysis/read-schema';
import { refuse } from '../../encryption/analysis/refusal';
import { documentOf, fieldOf, fieldsOf, itemsOf, readable, rootOf, textOf } from '../../encryption/bson-tree';
import { encryptBulkWrite } from '../../encryption/bulk-write-command';
import { checkAutoEncryptionOptions } from '../../encryption/check-options';
import { type Cipher, CommandEncrypter } from '../../encryption/command-encrypter';
import { Crypt } from '../../encryption/crypt';
import { InvalidArgumentException } from '../../errors/exceptions';
import type { Encrypter, Encryption } from '../../execution/encryption';
import type { Operation } from '../../execution/operation';
import type { OperationContext } from '../../execution/operation-context';
import { shutDown } from '../../execution/shut-down';
import type { AutoEncryptionOptions } from '../../options/encryption-options';
import { ManagerRuntime } from '../calls/manager-runtime';
import { Server } from '../server';
import { encoding, keyFinder, keyVaultOf, readCommand } from './look-ups';
import { Mongocryptd } from './mongocryptd';

/** A Manager's automatic encryption. */
export class AutoEncryption implements Encryption, Cipher {
  readonly encrypts: boolean;
  readonly #runtime: ManagerRuntime;
  /** Where schemas and keys are read. Behind a load balancer the calls that wait for them may have pinned every connection. */
  readonly #lookUps: ManagerRuntime;
  readonly #crypt: Crypt;
  readonly #mongocryptd: Mongocryptd | undefined;
  /** The namespaces whose schemas libmongocrypt may have cached. */
  readonly #lookedUp = new Set<string>();

  constructor(runtime: ManagerRuntime, options: AutoEncryptionOptions) {
    checkAutoEncryptionOptions(options);
    const { schemaMap, encryptedFieldsMap, bypassAutoEncryption, bypassQueryAnalysis } = options;
    const extra = options.extraOptions ?? {};
    const keyVault = keyVaultOf(options);
    const analyses = !bypassAutoEncryption && !bypassQueryAnalysis;
    this.encrypts = !bypassAutoEncryption;
    this.#runtime = runtime;
    this.#lookUps = runtime.settings.options.loadBalanced ? new ManagerRuntime(runtime.settings, Server.of) : runtime;
    if (this.#lookUps !== runtime) this.#lookUps.withdrawCodecs?.();
    this.#crypt = new Crypt(
      runtime,
      options,
      keyFinder(() => keyVault?.getRuntime() ?? this.#lookUps, options.keyVaultNamespace),
      {
        schemaMap: schemaMap && encode(schemaMap, encoding),
        encryptedFieldsMap: encryptedFieldsMap && encode(encryptedFieldsMap, encoding),
        bypassQueryAnalysis,
        ...(analyses && { cryptSharedLibPath: extra.cryptSharedLibPath, cryptSharedLibSearchPaths: ['$SYSTEM'] }),
      },
    );
    if (!analyses || this.#crypt.hasCryptShared) return;
    if (extra.cryptSharedLibRequired)
      throw new InvalidArgumentException('cryptSharedLibRequired is set, and crypt_shared was not found.');
    if ((extra.mongocryptdURI ?? extra.mongocryptdSpawnPath) != null) this.#mongocryptd = new Mongocryptd(extra);
  }

  encrypterFor(operation: Operation<unknown>, context: OperationContext): Encrypter {
    return new CommandEncrypter(this, operation, context);
  }

  encrypt(database: string, command: Buffer, deadline: Deadline): Buffer | Promise<Buffer> {
    const startsWith = (name: string): boolean => command.toString('latin1', 5, 5 + name.length + 1) === `${name}\0`;
    if (startsWith('bulkWrite')) return encryptBulkWrite(command, (each, part) => this.encrypt(each, part, deadline));
    if (startsWith('aggregate') && watchesAll(command)) return command;
    return this.#crypt.run({
      deadline,
      reason: 'encryptionRefused',
      make: (handle) => handle.makeEncryptionContext(database, command),
      collections: (filter) => this.#collections(database, filter, deadline),
      markings: (request) => this.#mongocryptd?.mark(database, request, deadline) ?? analyse(request),
    });
  }

  decrypt(reply: Buffer, deadline: Deadline): Buffer | Promise<Buffer> {
    return this.#crypt.run({
      deadline,
      reason: 'cannotDecrypt',
      make: (handle) => handle.makeDecryptionContext(reply),
    });
  }

  /** libmongocrypt keeps a schema for a minute, in which a collection that has just got one would be sent plain text. */
  note(operation: Operation<unknown>): void {
    const { commandName: name } = operation;
    const isChanged =
      name === 'create' || name === 'collMod'
        ? this.#lookedUp.has(`${operation.database}.${operation.collection}`)
        : name === 'renameCollection';
    if (!isChanged) return;
    this.#lookedUp.clear();
    this.#crypt.renew();
  }

  async close(): Promise<void> {
    await Promise.all([this.#mongocryptd?.close(), this.#lookUps === this.#runtime || shutDown(this.#lookUps, 0)]);
  }

  async #collections(database: string, filter: Buffer, deadline: Deadline): Promise<Buffer[]> {
    const name = fieldOf(rootOf(filter), 'name');
    const found = await readCommand(
      this.#lookUps,
      database,
      { listCollections: 1, filter: new RawDocument(filter) },
      deadline,
    );
    for (const each of [name, ...itemsOf(fieldOf(name, '$in'))])
      this.#lookedUp.add(`${database}.${readable(textOf(each) ?? '')}`);
    for (const collection of found) {
      const validator = fieldsOf(fieldOf(fieldOf(rootOf(collection), 'options'), 'validator'));
      // libmongocrypt would take the collection for a plain one.
      if (mentionsEncrypt(documentOf(validator.filter(([key]) => key === '$and' || key === '$or' || key === '$nor'))))
        refuse("The collection's validator has encrypted fields outside its top-level $jsonSchema");
    }
    return found;
  }
}

/** Whether it is a change stream of a database or a deployment with no stage of the user's, and so holds no value. */
function watchesAll(command: Buffer): boolean {
  const [[, target], ...rest] = fieldsOf(rootOf(command));
  const stages = rest
    .filter(([name]) => name === 'pipeline')
    .flatMap(([, pipeline]) => itemsOf(pipeline).flatMap(fieldsOf));
  return textOf(target) === undefined && stages.length === 1 && stages[0][0] === '$changeStream';
}
