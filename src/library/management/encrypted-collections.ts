// A collection with `encryptedFields` has two state collections beside it, and an index of its own.
import {
  Command,
  decode,
  type Document,
  DriverException,
  encode,
  ReadConcern,
  ReadPreference,
  RuntimeException,
} from '../../index';
import { begunOn, type Deadline, sharing } from '../../internal';
import { checkName, type DatabaseTarget, openCommand, PLAIN, wasFound } from '../commands';
import type { CommandOperationOptions } from '../options/crud-options';
import { startLimit } from '../options/deadlines';

/** That of MongoDB 7.0. */
const WIRE_VERSION = 21;
const CLUSTERED = { key: { _id: 1 }, unique: true };
const SAFE_CONTENT = { name: '__safeContent___1', key: { __safeContent__: 1 } };
/** They say that nothing was done. */
const UNTOUCHED_LABELS = ['NoWritesPerformed', 'RetryableError'];

/** Runs `create`, a command with `encryptedFields`, after the state collections are made and before the index is. @internal */
export async function createEncrypted(
  target: DatabaseTarget,
  create: Document,
  options: CommandOperationOptions | undefined,
): Promise<void> {
  const { comment, maxTimeMS } = create;
  const states = stateCollectionsOf(target, create.create as string, create.encryptedFields, options);
  const series = new CommandSeries(target, options, 'createCollection', 'creating a collection.');
  const commands = [
    ...states.map((name) => ({ create: name, clusteredIndex: CLUSTERED, comment, maxTimeMS })),
    create,
    { createIndexes: create.create, indexes: [SAFE_CONTENT], comment, maxTimeMS },
  ].map((command) => series.encode(command));
  await series.checkServer();
  for (const command of commands) await series.run(command);
}

/** Runs `drop` on the state collections, and then as it is. Gives whether the collection itself was found. @internal */
export async function dropEncrypted(
  target: DatabaseTarget,
  drop: Document,
  encryptedFields: unknown,
  options: CommandOperationOptions | undefined,
): Promise<boolean> {
  const names = [...stateCollectionsOf(target, drop.drop as string, encryptedFields, options), drop.drop];
  const series = new CommandSeries(target, options, 'dropCollection', 'dropping a collection.');
  let isFound = false;
  for (const command of names.map((name) => series.encode({ ...drop, drop: name })))
    isFound = await wasFound(series.run(command));
  return isFound;
}

/** What `encryptedFieldsMap` says of a collection. @internal */
export function mappedFields({ scope, database }: DatabaseTarget, name: string): object | undefined {
  const map = scope.manager.getEncryptedFieldsMap();
  return map instanceof Map ? (map.get(`${database}.${name}`) as object) : map?.[`${database}.${name}`];
}

/** The same, or else what the server says. Undefined with no such map, as the specification has it. @internal */
export function knownFields(
  target: DatabaseTarget,
  name: string,
  options: CommandOperationOptions | undefined,
): Promise<unknown> | undefined {
  if (target.scope.manager.getEncryptedFieldsMap() === null) return undefined;
  const mapped = mappedFields(target, name);
  if (mapped !== undefined) return Promise.resolve(mapped);
  const { session, timeoutMS, signal } = target.scope.executeOptions(options, 'write');
  const command = new Command({ listCollections: 1, filter: { name } });
  return target.scope.manager
    .executeReadCommand<{ options?: Document }>(target.database, command, {
      session,
      timeoutMS,
      signal,
      typeMap: PLAIN,
      readConcern: new ReadConcern(),
      readPreference: new ReadPreference('primary'),
    })
    .then(async (cursor) => (await cursor.toArray())[0]?.options?.encryptedFields);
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

  constructor(target: DatabaseTarget, options: CommandOperationOptions | undefined, owner: string, activity: string) {
    const { scope } = target;
    const inherited = scope.executeOptions(options, 'write');
    this.#target = target;
    this.#options = { ...inherited, encoding: scope.encodingOf(options) };
    this.#begun = begunOn(scope.manager);
    this.#limit = startLimit(owner, scope.manager, inherited);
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

  async run(command: Command): Promise<void> {
    try {
      const fixed = { typeMap: PLAIN, ...this.#begun, ...sharing(this.#limit, this.#activity) };
      await openCommand(this.#target, 'write', command, this.#options, fixed);
      this.#hasWritten = true;
    } catch (error) {
      if (this.#hasWritten && error !== this.#options.signal?.reason) removeUntouchedLabels(error);
      throw error;
    }
  }
}

function removeUntouchedLabels(error: unknown): void {
  if (!(error instanceof DriverException)) return;
  const { errorLabels } = error;
  errorLabels.splice(0, Infinity, ...errorLabels.filter((label) => !UNTOUCHED_LABELS.includes(label)));
}
