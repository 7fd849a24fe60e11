import { encode } from '../../bson/encode';
import { RawDocument } from '../../bson/raw-document';
import { analyse } from '../../encryption/analysis/analyse';
import { mentionsEncrypt } from '../../encryption/analysis/read-schema';
import { refuse } from '../../encryption/analysis/refusal';
import { isCollated } from '../../encryption/analysis/scope';
import {
  documentOf,
  fieldOf,
  fieldsOf,
  itemsOf,
  readable,
  rootOf,
  textOf,
  type Value,
} from '../../encryption/bson-tree';
import { encryptBulkWrite } from '../../encryption/bulk-write-command';
import { checkAutoEncryptionOptions } from '../../encryption/check-options';
import { type Cipher, CommandEncrypter } from '../../encryption/command-encrypter';
import { Crypt } from '../../encryption/crypt';
import { InvalidArgumentException } from '../../errors/exceptions';
import type { Encrypter, Encryption } from '../../execution/encryption';
import type { Call, Operation } from '../../execution/operation';
import type { OperationContext } from '../../execution/operation-context';
import { shutDown } from '../../execution/shut-down';
import type { AutoEncryptionOptions } from '../../options/encryption-options';
import { ManagerRuntime } from '../calls/manager-runtime';
import { type Namespace, parseNamespace } from '../calls/namespace';
import type { Manager } from '../manager';
import { Server } from '../server';
import { encoding, findKeys, keyVaultOf, readCommand } from './look-ups';
import { Mongocryptd } from './mongocryptd';

/** A Manager's automatic encryption. */
export class AutoEncryption implements Encryption, Cipher {
  readonly encrypts: boolean;
  readonly #runtime: ManagerRuntime;
  readonly #keyVault: Manager | undefined;
  readonly #keys: Namespace;
  readonly #crypt: Crypt;
  readonly #mongocryptd: Mongocryptd | undefined;
  /** The namespaces whose schemas libmongocrypt may have cached. */
  readonly #lookedUp = new Set<string>();
  /** The namespaces that had a default collation when they were last looked up. */
  readonly #collated = new Set<string>();
  #secondPool: ManagerRuntime | undefined;

  constructor(runtime: ManagerRuntime, options: AutoEncryptionOptions) {
    checkAutoEncryptionOptions(options);
    const { schemaMap, encryptedFieldsMap, bypassAutoEncryption, bypassQueryAnalysis } = options;
    const extra = options.extraOptions ?? {};
    const analyses = !bypassAutoEncryption && !bypassQueryAnalysis;
    this.encrypts = !bypassAutoEncryption;
    this.#runtime = runtime;
    this.#keyVault = keyVaultOf(options);
    this.#keys = parseNamespace(options.keyVaultNamespace);
    this.#crypt = new Crypt(runtime, options, {
      schemaMap: schemaMap && encode(schemaMap, encoding),
      encryptedFieldsMap: encryptedFieldsMap && encode(encryptedFieldsMap, encoding),
      bypassQueryAnalysis,
      ...(analyses && { cryptSharedLibPath: extra.cryptSharedLibPath, cryptSharedLibSearchPaths: ['$SYSTEM'] }),
    });
    if (!analyses || this.#crypt.hasCryptShared) return;
    if (extra.cryptSharedLibRequired)
      throw new InvalidArgumentException('cryptSharedLibRequired is set, and crypt_shared was not found.');
    if ((extra.mongocryptdURI ?? extra.mongocryptdSpawnPath) != null) this.#mongocryptd = new Mongocryptd(extra);
  }

  encrypterFor(operation: Operation<unknown>, context: OperationContext): Encrypter {
    return new CommandEncrypter(this, operation, context);
  }

  encrypt(database: string, command: Buffer, call: Call): Buffer | Promise<Buffer> {
    const { deadline } = call;
    const startsWith = (name: string): boolean => command.toString('latin1', 5, 5 + name.length + 1) === `${name}\0`;
    if (startsWith('bulkWrite')) return encryptBulkWrite(command, (each, part) => this.encrypt(each, part, call));
    if (startsWith('aggregate') && watchesAll(command)) return command;
    // Schemas are read outside the transaction, where the collection is not there yet.
    if (call.transaction !== undefined && startsWith('create') && declaresEncryption(rootOf(command)))
      refuse('An encrypted collection cannot be created in a transaction');
    return this.#crypt.run({
      deadline,
      reason: 'encryptionRefused',
      make: (handle) => handle.makeEncryptionContext(database, command),
      keys: (filter) => this.#findKeys(filter, call),
      collections: (filter) => this.#collections(database, filter, call),
      markings: (request) =>
        this.#mongocryptd?.mark(database, request, deadline) ??
        analyse(request, (name) => this.#collated.has(`${database}.${name}`)),
    });
  }

  decrypt(reply: Buffer, call: Call): Buffer | Promise<Buffer> {
    return this.#crypt.run({
      deadline: call.deadline,
      keys: (filter) => this.#findKeys(filter, call),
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
    await Promise.all([this.#mongocryptd?.close(), this.#secondPool && shutDown(this.#secondPool, 0)]);
  }

  /** Where a call's schemas and keys are read. Calls that keep their connections meanwhile could starve their own pool. */
  #lookUpsFor({ writeConcern }: Call): ManagerRuntime {
    const { settings, isClosed } = this.#runtime;
    if (isClosed || !(settings.options.loadBalanced || writeConcern?.isAcknowledged() === false)) return this.#runtime;
    if (this.#secondPool === undefined) (this.#secondPool = new ManagerRuntime(settings, Server.of)).withdrawCodecs?.();
    return this.#secondPool;
  }

  #findKeys(filter: Buffer, call: Call): Promise<Buffer[]> {
    return findKeys(this.#keyVault?.getRuntime() ?? this.#lookUpsFor(call), this.#keys, filter, call.deadline);
  }

  async #collections(database: string, filter: Buffer, call: Call): Promise<Buffer[]> {
    const name = fieldOf(rootOf(filter), 'name');
    const found = await readCommand(
      this.#lookUpsFor(call),
      database,
      { listCollections: 1, filter: new RawDocument(filter) },
      call.deadline,
    );
    const namespaceOf = (each: Value | undefined): string => `${database}.${readable(textOf(each) ?? '')}`;
    for (const namespace of [name, ...itemsOf(fieldOf(name, '$in'))].map(namespaceOf)) {
      this.#lookedUp.add(namespace);
      this.#collated.delete(namespace);
    }
    for (const collection of found.map(rootOf)) {
      const options = fieldOf(collection, 'options');
      const validator = fieldsOf(fieldOf(options, 'validator'));
      if (isCollated(options)) this.#collated.add(namespaceOf(fieldOf(collection, 'name')));
      // libmongocrypt would take the collection for a plain one.
      if (mentionsEncrypt(documentOf(validator.filter(([key]) => key === '$and' || key === '$or' || key === '$nor'))))
        refuse("The collection's validator has encrypted fields outside its top-level $jsonSchema");
    }
    return found;
  }
}

function declaresEncryption(create: Value): boolean {
  return fieldOf(create, 'encryptedFields') !== undefined || mentionsEncrypt(create);
}

/** Whether it is a change stream of a database or a deployment with no stage of the user's, and so holds no value. */
function watchesAll(command: Buffer): boolean {
  const [[, target], ...rest] = fieldsOf(rootOf(command));
  const stages = rest
    .filter(([name]) => name === 'pipeline')
    .flatMap(([, pipeline]) => itemsOf(pipeline).flatMap(fieldsOf));
  return textOf(target) === undefined && stages.length === 1 && stages[0][0] === '$changeStream';
}
