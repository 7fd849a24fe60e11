import type { Document } from '../bson/values';
import { now, startTimer } from '../connection/clock';
import { Connection } from '../connection/connection';
import type { Connector } from '../connection/connector';
import { Deadline } from '../connection/deadline';
import { functionService } from '../connection/metadata';
import { isNetworkError } from '../errors/classify';
import { ConnectionException, DriverException, messageOf } from '../errors/exceptions';
import type { EventHub } from '../monitoring/event-hub';
import { MIN_HEARTBEAT_FREQUENCY_MS } from './min-heartbeat';
import { RoundTripTimes } from './round-trip-times';
import {
  compareTopologyVersion,
  isAvailable,
  parseHello,
  type ServerDescription,
  unknownServer,
} from './server-description';

/** MongoDB 8.3 holds an awaited hello for a second, even if it is asked for less. 8.0, of this wire version, does not. */
const LEAST_AWAITED_TIMEOUT_MS = 1250;
const WIRE_VERSION_OF_8_0 = 25;

interface Check {
  readonly connection: Connection;
  /** Whether the server holds its reply until something changes. */
  readonly awaited: boolean;
  readonly startedAt: number;
}

/** Checks one server, by streaming or polling, and reports each outcome. Nothing here holds the process open. */
export class Monitor {
  readonly #address: string;
  readonly #connector: Connector;
  readonly #hub: EventHub;
  readonly #report: (outcome: ServerDescription) => void;
  readonly #mayStream: boolean;
  readonly #roundTrips = new RoundTripTimes();
  /** This monitor's last outcome; an operation's failure may since have made the topology think less of the server. */
  #last: ServerDescription;
  #connection: Connection | undefined;
  #connectionCount = 0;
  #check: Check | undefined;
  #lastEndedAt = -Infinity;
  #lastRetriedAt = -Infinity;
  #nextCheck: { readonly at: number; readonly cancel: () => void } | undefined;
  #pingConnection: Connection | undefined;
  #cancelPing: (() => void) | undefined;
  #closed = false;

  constructor(address: string, connector: Connector, hub: EventHub, report: (outcome: ServerDescription) => void) {
    const mode = connector.settings.options.serverMonitoringMode;
    this.#address = address;
    this.#connector = connector;
    this.#hub = hub;
    this.#report = report;
    // A function service freezes the process between calls, which a stream cannot bear.
    this.#mayStream = mode === 'stream' || (mode !== 'poll' && functionService(process.env) === undefined);
    this.#last = unknownServer(address);
  }

  /** Checks without a pause, unless a check is in progress. The first call starts the monitor. */
  checkNow(): void {
    if (this.#check === undefined && !this.#closed) void this.#runCheck();
  }

  /**
   * Checks as soon as the least pause allows. A check in progress is left alone, but for one case: an awaited hello
   * does not answer until the server changes, so one that keeps a server Unknown for that pause is given up.
   */
  requestCheck(serverIsUnknown: boolean): void {
    if (this.#check === undefined) this.#checkBy(this.#lastEndedAt + MIN_HEARTBEAT_FREQUENCY_MS);
    else if (this.#check.awaited && serverIsUnknown) this.#checkBy(now() + MIN_HEARTBEAT_FREQUENCY_MS);
  }

  /** Drops the connection and any check on it, without an outcome. */
  cancelCheck(): void {
    const check = this.#check;
    const failure = new ConnectionException(`The check of ${this.#address} was cancelled.`, { address: this.#address });
    this.#check = undefined;
    this.#last = unknownServer(this.#address);
    this.#roundTrips.reset();
    this.#connection?.destroy(failure);
    this.#checkBy(now() + this.#connector.settings.options.heartbeatFrequencyMS);
    if (check !== undefined) this.#publishEnd(check, now() - check.startedAt, failure);
  }

  close(): void {
    this.#closed = true;
    this.#nextCheck?.cancel();
    this.#cancelPing?.();
    this.#pingConnection?.destroy();
    this.cancelCheck();
  }

  #checkBy(at: number): void {
    if (this.#closed || (this.#nextCheck !== undefined && this.#nextCheck.at <= at)) return;
    this.#nextCheck?.cancel();
    const start = (): void => {
      if (this.#check !== undefined) this.cancelCheck();
      this.checkNow();
    };
    this.#nextCheck = { at, cancel: startTimer(at - now(), start, 'background') };
  }

  #unschedule(): void {
    this.#nextCheck?.cancel();
    this.#nextCheck = undefined;
  }

  async #runCheck(): Promise<void> {
    const previous = this.#last;
    const open = this.#connection?.closed === false ? this.#connection : undefined;
    const connection = (this.#connection = open ?? this.#newConnection());
    const awaited = open !== undefined && (open.moreToCome || this.#canStream(previous));
    const check = (this.#check = { connection, awaited, startedAt: now() });
    this.#unschedule();
    if (this.#hub.wantsTopology) {
      this.#hub.publish('serverHeartbeatStarted', { address: this.#address, awaited }, idsOf(connection));
      if (connection.closed) return; // A subscriber closed the Manager.
    }
    let reply: Document | undefined;
    let failure: unknown;
    try {
      reply = await (open === undefined ? this.#handshake(connection) : this.#hello(connection, awaited));
    } catch (error) {
      failure = error;
    }
    if (this.#check !== check) return;
    this.#check = undefined;
    this.#lastEndedAt = now();
    const duration = reply && !open ? connection.handshakeMS : this.#lastEndedAt - check.startedAt;
    if (reply !== undefined && !awaited) this.#roundTrips.add(duration);
    const outcome = (this.#last = this.#describe(reply, failure));
    if (outcome.error !== undefined) {
      connection.destroy();
      this.#roundTrips.reset();
    }
    const pause = this.#pauseAfter(check, previous, outcome);
    this.#unschedule();
    if (pause > 0) this.#checkBy(this.#lastEndedAt + pause);
    this.#publishEnd(check, duration, outcome.error, reply);
    if (this.#closed) return;
    if (this.#canStream(outcome) && this.#cancelPing === undefined) this.#schedulePing();
    this.#report(outcome);
    if (pause === 0) this.checkNow();
  }

  /** The least pauses here keep a server that misbehaves from making the monitor spin. */
  #pauseAfter(
    { connection, awaited, startedAt }: Check,
    previous: ServerDescription,
    outcome: ServerDescription,
  ): number {
    if (isNetworkError(outcome.error) && isAvailable(previous)) {
      const sinceRetry = this.#lastEndedAt - this.#lastRetriedAt;
      this.#lastRetriedAt = this.#lastEndedAt;
      return sinceRetry < MIN_HEARTBEAT_FREQUENCY_MS ? MIN_HEARTBEAT_FREQUENCY_MS : 0;
    }
    if (!connection.closed && connection.moreToCome) return 0;
    if (!this.#canStream(outcome)) return this.#connector.settings.options.heartbeatFrequencyMS;
    const changed = compareTopologyVersion(previous.topologyVersion, outcome.topologyVersion) < 0;
    return awaited && !changed ? Math.max(startedAt + MIN_HEARTBEAT_FREQUENCY_MS - this.#lastEndedAt, 0) : 0;
  }

  #canStream(server: ServerDescription): boolean {
    return this.#mayStream && server.topologyVersion !== undefined;
  }

  #describe(reply: Document | undefined, failure: unknown): ServerDescription {
    const address = this.#address;
    if (reply !== undefined) {
      const { average: roundTripTime, minimum: minRoundTripTime } = this.#roundTrips;
      return parseHello(address, reply, { roundTripTime, minRoundTripTime, lastUpdateTime: this.#lastEndedAt });
    }
    if (failure instanceof DriverException) return unknownServer(address, failure);
    return unknownServer(address, new ConnectionException(messageOf(failure), { address, cause: failure }));
  }

  #publishEnd({ connection, awaited }: Check, duration: number, failure: unknown, reply: Document = {}): void {
    if (!this.#hub.wantsTopology) return;
    const event = { address: this.#address, awaited, duration };
    if (failure === undefined) this.#hub.publish('serverHeartbeatSucceeded', { ...event, reply }, idsOf(connection));
    else this.#hub.publish('serverHeartbeatFailed', { ...event, failure }, idsOf(connection));
  }

  #newConnection(): Connection {
    const connection = new Connection(this.#address, ++this.#connectionCount);
    connection.background = true;
    return connection;
  }

  async #handshake(connection: Connection): Promise<Document> {
    await this.#connector.establish(connection, 'monitor', Deadline.NONE);
    return connection.hello;
  }

  #hello(connection: Connection, awaited: boolean): Promise<Document> {
    const { options, driverOptions } = this.#connector.settings;
    const { connectTimeoutMS, heartbeatFrequencyMS } = options;
    const leastMS = connection.maxWireVersion > WIRE_VERSION_OF_8_0 ? LEAST_AWAITED_TIMEOUT_MS : 0;
    const timeoutMS =
      awaited && connectTimeoutMS > 0 ? Math.max(connectTimeoutMS + heartbeatFrequencyMS, leastMS) : connectTimeoutMS;
    if (connection.moreToCome) return connection.nextReply({ timeoutMS });
    const api = driverOptions.serverApi?.bsonSerialize();
    const command: Document = api || connection.hello.helloOk === true ? { hello: 1, ...api } : { isMaster: 1 };
    if (awaited) {
      command.topologyVersion = this.#last.topologyVersion;
      command.maxAwaitTimeMS = BigInt(heartbeatFrequencyMS);
    }
    return connection.command('admin', command, { timeoutMS, exhaustAllowed: awaited });
  }

  /**
   * An awaited hello says nothing of the round trip, so that has its own connection. A short script never opens it,
   * unless it has a `timeoutMS`, from which the round trip is taken only once there are two samples.
   */
  #schedulePing(): void {
    const { heartbeatFrequencyMS, timeoutMS } = this.#connector.settings.options;
    const delay = timeoutMS && this.#pingConnection === undefined ? 0 : heartbeatFrequencyMS;
    this.#cancelPing = startTimer(delay, () => void this.#ping(), 'background');
  }

  async #ping(): Promise<void> {
    if (!this.#canStream(this.#last)) {
      this.#cancelPing = undefined;
      this.#pingConnection?.destroy();
      return;
    }
    const open = this.#pingConnection?.closed === false ? this.#pingConnection : undefined;
    const connection = (this.#pingConnection = open ?? this.#newConnection());
    const startedAt = now();
    try {
      await (open === undefined ? this.#handshake(connection) : this.#hello(connection, false));
      this.#roundTrips.add(open === undefined ? connection.handshakeMS : now() - startedAt);
    } catch {
      // Only the checks may judge the server.
      connection.destroy();
    }
    if (!this.#closed) this.#schedulePing();
  }
}

function idsOf(connection: Connection): Document {
  return { driverConnectionId: connection.id, serverConnectionId: connection.serverConnectionId };
}
