import type { InspectOptions } from 'node:util';
import type { Document } from '../bson/values';
import type { PoolStats } from '../connection/pool/stats';
import { checkOptionNames, isRecord, nearestName, unknownOption } from '../errors/option-names';
import { withCallerStack } from '../execution/failures/caller-stack';
import { shutDown } from '../execution/shut-down';
import type { Subscriber } from '../monitoring/events';
import { type DriverInfo, resolveDriverOptions } from '../options/driver-options';
import type { ReadConcern } from '../options/read-concern';
import { PRIMARY, ReadPreference } from '../options/read-preference';
import { type DriverOptions, resolveSettings, type UriOptions } from '../options/settings';
import type { WriteConcern } from '../options/write-concern';
import { Once } from '../sessions/once';
import { ExecuteMethods } from './calls/execute-methods';
import { ManagerRuntime } from './calls/manager-runtime';
import { instanceOption, integerOption } from './calls/option-values';
import type { SessionOptions } from './calls/session-options';
import { deadlineOf, WAIT_OPTIONS, type WaitOptions } from './calls/wait-options';
import { ClientEncryption, type ClientEncryptionOptions, loadEncryption } from './client-encryption';
import { INSPECT, show } from './inspect';
import { SELF } from './self';
import { Server } from './server';
import { Session } from './session';
import type { WriteResult } from './write-result';
import { streamBulkWrite, type StreamBulkWriteOptions } from './writes/stream-bulk-write';
import type { WriteModel } from './writes/write-models';

/** The options of `close`. */
export interface CloseOptions {
  /** How long calls that are running may go on, while new ones are refused. By default they are ended at once. */
  readonly drainMS?: number;
}

/** `close` is also passed as a listener, so whatever is no object of options counts as none. */
function drainTimeOf(options: unknown): number {
  if (!isRecord(options)) return 0;
  const slip = Object.keys(options).find((name) => name !== 'drainMS' && nearestName(name, ['drainMS']));
  if (slip !== undefined) throw unknownOption('close', slip, ['drainMS']);
  return integerOption('close', 'drainMS', options.drainMS) ?? 0;
}

/**
 * The way in to a deployment, through `executeBulkWrite`, `executeQuery`, `executeCommand` and their kin. It connects
 * when first used, and its idle connections do not hold the process open.
 */
export class Manager extends ExecuteMethods implements AsyncDisposable {
  readonly #runtime: ManagerRuntime;
  readonly #closing = new Once();

  /** Checks its arguments, and does no I/O. `uriOptions` overrides the URI; `driverOptions` takes what a string cannot. */
  constructor(uri?: string | null, uriOptions?: UriOptions | null, driverOptions?: DriverOptions | null) {
    const settings = resolveSettings(uri ?? undefined, uriOptions ?? undefined, driverOptions ?? undefined);
    const runtime = new ManagerRuntime(settings, Server.of);
    super(runtime, undefined);
    this.#runtime = runtime;
    const { autoEncryption } = settings.driverOptions;
    try {
      runtime.encryption = autoEncryption && new (loadEncryption().AutoEncryption)(runtime, autoEncryption);
    } catch (error) {
      runtime.withdrawCodecs?.();
      throw error;
    }
    for (const warning of runtime.settings.warnings) runtime.hub.warn(warning);
  }

  /**
   * Writes any number of operations in bounded memory, encoding each batch while the server works on the one before.
   * Bytes among them are documents to insert, as a cursor's `rawBatches()` gives them.
   */
  streamBulkWrite(
    namespace: string,
    operations: Iterable<WriteModel | Uint8Array> | AsyncIterable<WriteModel | Uint8Array>,
    options?: StreamBulkWriteOptions | null,
  ): Promise<WriteResult> {
    return streamBulkWrite(this[SELF].#runtime, namespace, operations, options ?? {});
  }

  /** A server that suits `readPreference`, or without one the primary. */
  async selectServer(readPreference?: ReadPreference | null, options: WaitOptions = {}): Promise<Server> {
    const owner = 'selectServer';
    const runtime = this[SELF].#runtime;
    runtime.checkOpen();
    checkOptionNames(owner, options, WAIT_OPTIONS);
    const wanted = instanceOption(owner, 'readPreference', readPreference, ReadPreference) ?? PRIMARY;
    const deadline = deadlineOf(owner, options, undefined, runtime.settings.options.timeoutMS);
    deadline.check('selecting a server.');
    const selecting = runtime.topology.select({ readPreference: wanted, operationName: owner }, deadline);
    try {
      return runtime.serverOf(await selecting);
    } catch (error) {
      throw withCallerStack(error, deadline);
    }
  }

  /** The servers known now. There are none before first use. */
  getServers(): Server[] {
    const { topology } = this[SELF].#runtime;
    const known = [...topology.description.servers.keys()].flatMap((address) => topology.server(address) ?? []);
    return known.map((server) => this[SELF].#runtime.serverOf(server));
  }

  /** The numbers of each server's connection pool, as they are now. There are none before first use. */
  getPoolStats(): PoolStats[] {
    const { topology } = this[SELF].#runtime;
    return [...topology.description.servers.keys()].flatMap((address) => topology.server(address)?.pool.stats ?? []);
  }

  /** The read concern that reads inherit. */
  getReadConcern(): ReadConcern {
    return this[SELF].#runtime.settings.readConcern;
  }

  /** The read preference that reads inherit. */
  getReadPreference(): ReadPreference {
    return this[SELF].#runtime.settings.readPreference;
  }

  /** The write concern that writes inherit. */
  getWriteConcern(): WriteConcern {
    return this[SELF].#runtime.settings.writeConcern;
  }

  /** The `timeoutMS` that calls inherit, or null. */
  getTimeoutMS(): number | null {
    return this[SELF].#runtime.settings.options.timeoutMS ?? null;
  }

  /** The database in the URI's path, or null. */
  getDefaultDatabase(): string | null {
    return this[SELF].#runtime.settings.database ?? null;
  }

  /** The `encryptedFieldsMap` of `autoEncryption`, or null. */
  getEncryptedFieldsMap(): Record<string, object> | null {
    return this[SELF].#runtime.settings.driverOptions.autoEncryption?.encryptedFieldsMap ?? null;
  }

  /** For data keys and explicit encryption. This Manager reaches the key vault, unless `keyVaultClient` names another. */
  createClientEncryption(options: ClientEncryptionOptions): ClientEncryption {
    return new ClientEncryption({ ...options, keyVaultClient: options?.keyVaultClient ?? this });
  }

  /** Starts a session, for transactions, causal consistency or snapshot reads. It does no I/O. */
  startSession(options?: SessionOptions | null): Session {
    this[SELF].#runtime.checkOpen();
    return Session.start(this, this[SELF].#runtime, options ?? {});
  }

  /** Has the subscriber's methods called with this Manager's events. One that throws breaks nothing. */
  addSubscriber(subscriber: Subscriber): void {
    this[SELF].#runtime.hub.add(subscriber);
  }

  /** Stops a subscriber's events. */
  removeSubscriber(subscriber: Subscriber): void {
    this[SELF].#runtime.hub.remove(subscriber);
  }

  /** Names a library that wraps the driver, in the handshakes of connections made from now on. */
  appendMetadata(driver: DriverInfo): void {
    this[SELF].#runtime.connector.appendMetadata(resolveDriverOptions({ driver: driver ?? null }).driver as DriverInfo);
  }

  /**
   * Ends cursors, transactions, sessions and sockets. Later calls fail with a LogicException, and so do those still under
   * way after `drainMS`. Once it has been called, every call waits for the same end.
   */
  close(options?: CloseOptions | null): Promise<void> {
    try {
      const drainMS = drainTimeOf(options);
      // The sockets are another request's, and end with it.
      if (this[SELF].#runtime.request?.isForeign) return Promise.resolve();
      return this[SELF].#closing.run(() => {
        const runtime = this[SELF].#runtime;
        runtime.autoBatcher?.flush();
        const closing = shutDown(runtime, drainMS);
        return runtime.withdrawCodecs ? closing.finally(runtime.withdrawCodecs) : closing;
      });
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Closes the Manager, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** The URI and the options that were set, without secrets, and the topology as the driver sees it. */
  toJSON(): Document {
    const { settings, topology, refusesCalls } = this[SELF].#runtime;
    const options = Object.entries(settings.options).filter(([name]) =>
      settings.isSet(name as Parameters<typeof settings.isSet>[0]),
    );
    const { type, setName } = topology.description;
    const servers = this.getServers().map((server) => server.toJSON());
    return {
      uri: settings.redactedUri,
      options: Object.fromEntries(options),
      topology: setName === undefined ? { type, servers } : { type, setName, servers },
      closed: refusesCalls,
    };
  }

  /** @internal */
  [INSPECT](depth: number, options: InspectOptions): string {
    return show('Manager', this.toJSON(), depth, options);
  }
}
