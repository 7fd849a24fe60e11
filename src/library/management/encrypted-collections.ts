// A collection with `encryptedFields` has two state collections beside it, and an index of its own.
import { Command, decode, type Document, DriverException, encode, RuntimeException } from '../../index';
import { begunOn, type Deadline, sharing } from '../../internal';
import { checkName, type DatabaseTarget, openCommand, PLAIN, wasFound } from '../commands';
import type { CommandOperationOptions } from '../options/crud-options';
import { startLimit } from '../options/deadlines';
import { LISTING } from './listings';

/** That of MongoDB 7.0. */
const WIRE_VERSION = 21;
const CLUSTERED = { key: { _id: 1 }, unique: true };
const SAFE_CONTENT = { name: '__safeContent___1', key: { __safeContent__: 1 } };
/** They say that nothing was done. */
const UNTOUCHED_LABELS = ['NoWritesPerformed', 'RetryableError'];

/**
 * Runs `create`, a command with `encryptedFields`, after the state collections are made and before the index is.
 * `limit` is that of a call which has already begun.
 * @internal
 */
export async function createEncrypted(
  target: DatabaseTarget,
  create: Document,
  options: CommandOperationOptions | undefined,
  limit?: Deadline,
): Promise<void> {
  const { comment, maxTimeMS } = create;
  const states = stateCollectionsOf(target, create.create as string, create.encryptedFields, options);
  const series = new CommandSeries(target, options, 'createCollection', 'creating a collection.', limit);
  const commands = [
    ...states.map((name) => ({ create: name, clusteredIndex: CLUSTERED, comment, maxTimeMS })),
    create,
    { createIndexes: create.create, indexes: [SAFE_CONTENT], comment, maxTimeMS },
  ].map((command) => series.encode(command));
  await series.checkServer();
  for (const command of commands) await series.run(command);
}

/**
 * Runs `drop` on the state collections, if there are any, and then as it is. Gives whether the collection itself was found.
 * Its `encryptedFields` are those given, or else the map's, or else the server's.
 * @internal
 */
export async function dropEncrypted(
  target: DatabaseTarget,
  drop: Document,
  given: unknown,
  options: CommandOperationOptions | undefined,
): Promise<boolean> {
  const own = drop.drop as string;
  const series = new CommandSeries(target, options, 'dropCollection', 'dropping a collection.');
  const encryptedFields = given ?? mappedFields(target, own) ?? (await series.findFields(own));
  const states = encryptedFields === undefined ? [] : stateCollectionsOf(target, own, encryptedFields, options);
  let isFound = false;
  for (const command of [...states, own].map((name) => series.encode({ ...drop, drop: name })))
    isFound = await wasFound(series.run(command));
  return isFound;
}

/** What `encryptedFieldsMap` says of a collection. @internal */
export function mappedFields({ scope, database }: DatabaseTarget, name: string): object | undefined {
  const map = scope.manager.getEncryptedFieldsMap();
  return map instanceof Map ? (map.get(`${database}.${name}`) as object) : map?.[`${database}.${name}`];
}

function stateCollectionsOf(
  { scope }: DatabaseTarget,
  name: string,
  encryptedFields: unknown,
  options: CommandOperationOptions | undefined,
): string[] {
  // It may be a Map or a RawDocument.
  const fields = decode(encode(encryptedFields as object, scope.encodingOf(options)), PLAIN);
  return ['esc', 'ecoc'].map((kind) =>
    checkName('collection', fields[`${kind}Collection`] ?? `enxcol_.${name}.${kind}`),
  );
}

/** The commands of one call, which share its options and its time limit. */
class CommandSeries {
  readonly #target: DatabaseTarget;
  readonly #options: CommandOperationOptions;
  readonly #begun: object;
  readonly #limit: Deadline;
  readonly #activity: string;
  #hasWritten = false;

  constructor(
    target: DatabaseTarget,
    options: CommandOperationOptions | undefined,
    owner: string,
    activity: string,
    limit?: Deadline,
  ) {
    const { scope } = target;
    const inherited = scope.executeOptions(options, 'write');
    this.#target = target;
    this.#options = { ...inherited, encoding: scope.encodingOf(options) };
    this.#begun = begunOn(scope.manager);
    this.#limit = limit ?? startLimit(owner, scope.manager, inherited);
    this.#activity = activity;
  }

  encode(command: Document): Command {
    return new Command(command, { cursor: false, encoding: this.#options.encoding });
  }

  /** An older server would make a collection that no current driver can use. A load balancer does not tell its version. */
  async checkServer(): Promise<void> {
    const waiting = { signal: this.#options.signal, ...sharing(this.#limit, this.#activity) };
    const { maxWireVersion } = (await this.#target.scope.manager.selectServer(null, waiting)).getInfo();
    if (Number(maxWireVersion) < WIRE_VERSION)
      throw new RuntimeException(
        'Driver support of Queryable Encryption is incompatible with server. Upgrade server to use Queryable Encryption. ' +
          'The minimum server version required is 7.0',
        { reason: 'serverTooOld', details: { what: 'encryption' } },
      );
  }

  /** The `encryptedFields` that the server has for a collection. */
  async findFields(name: string): Promise<unknown> {
    const { session, signal } = this.#options;
    const command = new Command({ listCollections: 1, filter: { name } });
    const cursor = await openCommand(
      this.#target,
      'read',
      command,
      { session, signal },
      { ...LISTING, ...this.#shared() },
    );
    const [found] = await cursor.toArray();
    return (found?.options as Document | undefined)?.encryptedFields;
  }

  async run(command: Command): Promise<void> {
    try {
      await openCommand(this.#target, 'write', command, this.#options, { typeMap: PLAIN, ...this.#shared() });
      this.#hasWritten = true;
    } catch (error) {
      if (this.#hasWritten && error !== this.#options.signal?.reason) removeUntouchedLabels(error);
      throw error;
    }
  }

  #shared(): object {
    return { ...this.#begun, ...sharing(this.#limit, this.#activity) };
  }
}

function removeUntouchedLabels(error: unknown): void {
  if (!(error instanceof DriverException)) return;
  const { errorLabels } = error;
  errorLabels.splice(0, Infinity, ...errorLabels.filter((label) => !UNTOUCHED_LABELS.includes(label)));
}
