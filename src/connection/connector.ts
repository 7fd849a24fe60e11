import type { ConnectionOptions } from 'node:tls';
import type { Conversation, Mechanism, ServerOffer } from '../auth/conversation';
import { authenticationFailure } from '../auth/failure';
import type * as mechanisms from '../auth/mechanisms';
import type { Document } from '../bson/values';
import {
  ConnectionException,
  ConnectionTimeoutException,
  DriverException,
  OperationTimeoutException,
  RuntimeException,
} from '../errors/exceptions';
import { ownCopy } from '../errors/own-copy';
import type { Credential } from '../options/credential';
import type { DriverInfo } from '../options/driver-options';
import type { Settings } from '../options/settings';
import { type Compressor, loadCompressor } from '../wire/compressors';
import { Establishment } from './establishment';
import { authChannel } from './auth-channel';
import { now } from './clock';
import type { Connection } from './connection';
import type { Deadline } from './deadline';
import { connectionFailure } from './diagnosis';
import { handshakeCommand } from './handshake';
import { ClientMetadata } from './metadata';
import { openSocket } from './socket';
import { checkTlsPaths, loadTlsOptions } from './tls-options';

let loaded: typeof mechanisms | undefined;

function loadMechanisms(): typeof mechanisms {
  return (loaded ??= require('../auth/mechanisms') as typeof mechanisms);
}

/** Makes a Manager's connections usable, and keeps what they share: TLS files, compressors, keys and tokens. */
export class Connector {
  /** Replaced when a TXT record adds options, which is before any connection is made. */
  settings: Settings;
  readonly #metadata = new ClientMetadata();
  #tls: Promise<ConnectionOptions> | undefined;
  #compressors: Compressor[] | undefined;
  #mechanism: Mechanism | undefined;

  constructor(settings: Settings) {
    checkTlsPaths(settings);
    this.settings = settings;
    // Now, since a process that is short of file descriptors later could not.
    if (settings.credential) loadMechanisms();
    if (settings.driverOptions.driver) this.appendMetadata(settings.driverOptions.driver);
  }

  /** Names a wrapping library in the handshakes of later connections. */
  appendMetadata(driver: DriverInfo): void {
    this.#metadata.append(driver);
  }

  /**
   * Opens the socket and shakes hands; for the application, also agrees on compression and authenticates.
   * On failure the connection is destroyed. A fault in the options that shows only now, such as a missing file
   * or package, is an InvalidArgumentException.
   */
  establish(connection: Connection, role: 'application' | 'monitor', deadline: Deadline): Promise<void> {
    return this.#establish(connection, deadline, async (establishment) => {
      const { credential } = this.settings;
      const compressors = role === 'application' ? this.#loadCompressors() : [];
      const conversation = role === 'application' && credential ? this.#converse(credential) : undefined;
      await this.#open(establishment);
      const offer = await this.#shakeHands(establishment, role, compressors, conversation);
      if (!credential || !conversation || connection.hello.arbiterOnly === true) return;
      await this.#authenticate(establishment, credential, conversation, offer);
      const { saslSupportedMechs } = offer;
      connection.reauthenticate = (later): Promise<void> =>
        this.#establish(connection, later, (next) =>
          this.#authenticate(next, credential, conversation, { saslSupportedMechs }),
        );
    });
  }

  async #establish(
    connection: Connection,
    deadline: Deadline,
    work: (establishment: Establishment) => Promise<void>,
  ): Promise<void> {
    const establishment = new Establishment(connection, deadline);
    try {
      await establishment.run(() => work(establishment));
    } catch (error) {
      connection.destroy();
      // The files may have been renewed since they were read.
      if (establishment.stage !== 'dns' && establishment.stage !== 'connect') this.#tls = undefined;
      if (deadline.isAbortedBy(error)) throw error;
      // What Connection reports has the stage 'command', which would say that the user's command may have been sent.
      const isRaw =
        error instanceof ConnectionException ? error.stage === 'command' : !(error instanceof DriverException);
      throw isRaw ? connectionFailure(error, establishment.stage, connection.address, this.settings) : error;
    }
  }

  async #open(establishment: Establishment): Promise<void> {
    const { connectTimeoutMS, tls } = this.settings.options;
    const tlsOptions = tls ? await this.#loadTls() : undefined;
    const expire = (): void =>
      establishment.fail(new ConnectionTimeoutException(`no answer within connectTimeoutMS (${connectTimeoutMS} ms)`));
    const stopTimer = connectTimeoutMS ? establishment.startTimer(connectTimeoutMS, expire) : undefined;
    try {
      establishment.connection.attach(await openSocket(establishment, this.settings, tlsOptions));
    } finally {
      stopTimer?.();
    }
  }

  async #shakeHands(
    establishment: Establishment,
    role: 'application' | 'monitor',
    compressors: readonly Compressor[],
    conversation: Conversation | undefined,
  ): Promise<ServerOffer> {
    const { connection } = establishment;
    const { appname, connectTimeoutMS, loadBalanced } = this.settings.options;
    const names = compressors.map(({ name }) => name);
    const command = handshakeCommand(this.settings, this.#metadata.document(appname), names, conversation);
    // With a timeoutMS shorter than the hello, a pool that fills itself would reconnect for ever.
    const isConnecting = role === 'monitor' || this.settings.options.timeoutMS !== undefined;
    const timeoutMS = isConnecting ? connectTimeoutMS : this.#commandTimeout(establishment.deadline);
    establishment.stage = 'handshake';
    connection.decompressors = compressors;
    const started = now();
    // The hello reply is shown to users, so the first step of authentication is taken out of it.
    const { speculativeAuthenticate, ...hello } = await connection.command('admin', command, { timeoutMS });
    connection.handshakeMS = now() - started;
    connection.adoptHello(hello);
    if (loadBalanced && connection.serviceId === undefined) {
      throw new RuntimeException(
        'Driver attempted to initialize in load balancing mode, but the server does not support this mode.',
      );
    }
    const agreed: unknown[] = Array.isArray(hello.compression) ? hello.compression : [];
    connection.compressor = compressors.find(({ name }) => agreed.includes(name));
    return { speculativeAuthenticate, saslSupportedMechs: hello.saslSupportedMechs };
  }

  async #authenticate(
    establishment: Establishment,
    credential: Credential,
    conversation: Conversation,
    offer: ServerOffer,
  ): Promise<void> {
    const { connection } = establishment;
    const { options, driverOptions } = this.settings;
    const api = driverOptions.serverApi?.bsonSerialize();
    const timeoutMS = this.#commandTimeout(establishment.deadline);
    const send = (command: Document): Promise<Document> =>
      connection.command(credential.source, { ...command, ...api }, { timeoutMS });
    establishment.stage = 'authentication';
    try {
      await conversation.run(authChannel(establishment, send, options.connectTimeoutMS), offer);
    } catch (error) {
      if (error instanceof ConnectionException || error instanceof OperationTimeoutException) throw error;
      throw authenticationFailure(error, credential, conversation.mechanism, connection.address);
    }
  }

  /** Without socketTimeoutMS, connectTimeoutMS stands in: a peer that accepts and says nothing must not hang us. */
  #commandTimeout(deadline: Deadline): number {
    const { timeoutMS, socketTimeoutMS, connectTimeoutMS } = this.settings.options;
    if (deadline.timeoutMS !== undefined) return connectTimeoutMS;
    // A connection made for minPoolSize has no operation to limit it, so timeoutMS applies to each step of its login.
    return (timeoutMS ?? socketTimeoutMS) || connectTimeoutMS;
  }

  #converse(credential: Credential): Conversation {
    return (this.#mechanism ??= loadMechanisms().mechanismFor(credential, this.settings.driverOptions))();
  }

  #loadCompressors(): Compressor[] {
    const { compressors = [], zlibCompressionLevel } = this.settings.options;
    return (this.#compressors ??= compressors.map((name) => loadCompressor(name, zlibCompressionLevel)));
  }

  /** The files are read again only after a connection has failed. A failure to read is not kept, since a secret may be mounted after the program starts. */
  #loadTls(): Promise<ConnectionOptions> {
    return (this.#tls ??= loadTlsOptions(this.settings)).catch((error: unknown) => {
      this.#tls = undefined;
      throw ownCopy(error);
    });
  }
}
