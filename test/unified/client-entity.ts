import { Command, type LogMessage, ServerApi, type TopologyDescriptionView } from '../../src';
import { Client } from '../../src/library';
import { recordSpans, type SpanTree } from '../support/tracing';
import { eventually } from '../support/wait';
import type { Context } from './context';
import { encryptionOptionsOf } from './encryption';
import { EVENTS, type Observed } from './events';
import { check, checkFields, type Fields, fieldsIn, lookUp } from './format';
import { API_VERSION } from './server-facts';

const FIELDS =
  'uriOptions useMultipleMongoses observeEvents ignoreCommandMonitoringEvents observeSensitiveCommands ' +
  'observeLogMessages observeTracingMessages serverApi awaitMinPoolSizeMS autoEncryptOpts';

/** A client, and what it has published. */
export class ClientEntity {
  readonly client: Client;
  readonly events: Observed[] = [];
  readonly messages: LogMessage[] = [];
  checkedOut = 0;
  topology: TopologyDescriptionView | undefined;
  isRecording = true;
  readonly #fields: Fields;
  readonly #tracing: ReturnType<typeof recordSpans> | undefined;
  /** The request ids of the commands that the test does not see. */
  readonly #hidden = new Set<number>();
  /** The ids of the connections that are ready, by address. */
  readonly #pools = new Map<string, Set<number>>();

  private constructor(uri: string, fields: Fields) {
    const { uriOptions = {}, observeEvents = [], observeLogMessages, observeTracingMessages } = fields;
    const serverApi = fields.serverApi ?? (API_VERSION && { version: API_VERSION });
    this.#fields = fields;
    if (serverApi) checkFields('serverApi', serverApi, 'version', 'strict deprecationErrors');
    if (observeTracingMessages)
      checkFields('observeTracingMessages', observeTracingMessages, '', 'enableCommandPayload');
    this.#tracing = observeTracingMessages && recordSpans();
    const query = Object.entries(uriOptions).flatMap(([name, value]) =>
      [value].flat().map((each) => `${name}=${encodeURIComponent(uriValueOf(each))}`),
    );
    this.client = new Client(query.length ? `${uri}${uri.includes('?') ? '&' : '?'}${query.join('&')}` : uri, {
      serverApi: serverApi && new ServerApi(serverApi.version, serverApi.strict, serverApi.deprecationErrors),
      autoEncryption: fields.autoEncryptOpts && encryptionOptionsOf(fields.autoEncryptOpts),
      tracing: this.#tracing && {
        api: this.#tracing.api,
        enabled: true,
        queryTextMaxLength: observeTracingMessages.enableCommandPayload ? 10_000 : 0,
      },
      logger: {
        log: (message) => this.#log(message),
        levels: { default: 'off', ...observeLogMessages },
        maxDocumentLength: 10_000,
      },
    });
    this.client.manager.addSubscriber({
      commandStarted: (event) => this.#hides(event) && this.#hidden.add(event.requestId),
      connectionCheckedOut: () => this.checkedOut++,
      connectionCheckedIn: () => this.checkedOut--,
      connectionPoolCreated: ({ address }) => this.#pools.set(address, new Set()),
      connectionReady: ({ address, connectionId }) => this.#pools.get(address)!.add(connectionId),
      connectionClosed: ({ address, connectionId }) => this.#pools.get(address)!.delete(connectionId),
      topologyDescriptionChanged: ({ newDescription }) => (this.topology = newDescription),
    });
    for (const name of observeEvents) {
      const record = (event: Fields) =>
        this.isRecording && !this.#hidden.has(event.requestId) && this.events.push({ name, event });
      this.client.manager.addSubscriber({ [lookUp('event', EVENTS, name)[1]]: record });
    }
  }

  static async create(fields: Fields, { site, uriOptions: defaults }: Context): Promise<ClientEntity> {
    checkFields('a client', fields, 'id', FIELDS);
    const uriOptions = { ...defaults, ...fields.uriOptions };
    const uri = await site.uri(uriOptions.directConnection === true, fields.useMultipleMongoses);
    return new ClientEntity(uri, { ...fields, uriOptions });
  }

  /** The files expect a client to start monitoring when it is made, and a Manager waits for its first use. */
  async open({ failPoints }: Context): Promise<void> {
    const { awaitMinPoolSizeMS, uriOptions: { minPoolSize = 0 } = {} } = this.#fields;
    const { manager } = this.client;
    const selecting = manager.selectServer(null, { timeoutMS: 0 }).catch(() => undefined);
    // A fail point may be there to keep the server from being found.
    if (failPoints.length === 0) await selecting;
    if (awaitMinPoolSizeMS === undefined || minPoolSize === 0) return;
    const isFull = ({ address }): boolean => this.#pools.get(address)!.size >= minPoolSize;
    await eventually(() => [...this.topology!.servers.values()].every(isFull), { timeoutMS: awaitMinPoolSizeMS });
    this.events.length = this.messages.length = 0;
  }

  /** Runs a command of the runner's on the primary, whatever `timeoutMS` the client has. */
  async command(command: Fields): Promise<void> {
    await this.client.manager.executeCommand('admin', new Command(command), { timeoutMS: 0 });
  }

  spans(): SpanTree[] {
    check(this.#tracing, 'The client has no observeTracingMessages.');
    return this.#tracing.trees();
  }

  #hides({ commandName, command }: Fields): boolean {
    const { ignoreCommandMonitoringEvents = [], observeSensitiveCommands } = this.#fields;
    if (commandName === 'configureFailPoint' || ignoreCommandMonitoringEvents.includes(commandName)) return true;
    return !observeSensitiveCommands && Object.keys(command).length === 0;
  }

  #log(message: LogMessage): void {
    const { operation, commandName } = message.data;
    const isRunners = operation === 'selectServer' || commandName === 'configureFailPoint';
    if (this.isRecording && !isRunners) this.messages.push(message);
  }
}

function uriValueOf(value: unknown): string {
  if (typeof value !== 'object') return String(value);
  const properties = [...fieldsIn(value)];
  check(!properties.some(([key]) => key === '$$placeholder'), 'The runner has no value for a $$placeholder.');
  return properties.map((property) => property.join(':')).join(',');
}
