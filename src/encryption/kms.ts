// Carries libmongocrypt's requests to a key management service, over TLS.
import type { Duplex } from 'node:stream';
import type { ConnectionOptions } from 'node:tls';
import { startTimer } from '../connection/clock';
import type { Deadline } from '../connection/deadline';
import { loadProxy } from '../connection/proxy';
import { loadTlsOptions } from '../connection/tls-options';
import { DriverException, EncryptionException, messageOf } from '../errors/exceptions';
import { pause } from '../execution/pause';
import { closedError, type Runtime } from '../execution/runtime';
import type { KeyVaultOptions } from '../options/encryption-options';
import type { Settings } from '../options/settings';
import type { CryptContext, KmsRequest } from './addon';

const HTTPS_PORT = 443;

/** A failure of the network or of TLS, which libmongocrypt may answer with a retry. */
class Unreachable extends Error {}

export class Kms {
  readonly #runtime: Runtime;
  readonly #options: KeyVaultOptions;
  readonly #redact: (text: string) => string;

  constructor(runtime: Runtime, options: KeyVaultOptions, redact: (text: string) => string) {
    this.#runtime = runtime;
    this.#options = options;
    this.#redact = redact;
  }

  /** Answers all that the context asks, side by side, and then the retries that it asks for. */
  async answer(context: CryptContext, deadline: Deadline): Promise<void> {
    for (;;) {
      const requests: KmsRequest[] = [];
      for (let next = context.nextKMSRequest(); next; next = context.nextKMSRequest()) requests.push(next);
      if (requests.length === 0) return context.finishKMSRequests();
      // A request points into its context, so none may outlive this call.
      const results = await Promise.allSettled(requests.map((request) => this.#send(request, deadline)));
      for (const result of results) if (result.status === 'rejected') throw result.reason;
    }
  }

  async #send(request: KmsRequest, deadline: Deadline): Promise<void> {
    const { kmsProvider, endpoint } = request;
    const failure = (what: string, why: string): EncryptionException =>
      new EncryptionException(`The KMS request to ${kmsProvider} at ${endpoint} ${what}: ${this.#redact(why)}`, {
        reason: 'kmsFailed',
      });
    if (request.uSleep > 0) await pause(this.#runtime, deadline, request.uSleep / 1000);
    const { secureContext, ...files } = this.#options.tlsOptions?.[kmsProvider] ?? {};
    const tls = await loadTlsOptions({
      options: files,
      driverOptions: { tls: { secureContext } },
    } as unknown as Settings);
    try {
      await this.#exchange(request, tls, deadline);
    } catch (error) {
      if (!(error instanceof Unreachable)) throw error;
      if (!request.fail()) throw failure('failed', error.message);
      return;
    }
    if (request.status.message) throw failure('was refused', request.status.message);
  }

  #exchange(request: KmsRequest, tls: ConnectionOptions, deadline: Deadline): Promise<void> {
    const { connectTimeoutMS } = this.#runtime.settings.options;
    const [, host, port = HTTPS_PORT] = /^\[?(.*?)\]?(?::(\d+))?$/.exec(request.endpoint) as RegExpExecArray;
    const over = new AbortController();
    return new Promise<void>((resolve, reject) => {
      if (this.#runtime.isClosed) throw closedError();
      deadline.check('about to ask a KMS.');
      const whenOver = (stop: () => void): void =>
        over.signal.aborted ? stop() : over.signal.addEventListener('abort', stop);
      const fail = (error: unknown): void =>
        reject(error instanceof DriverException ? error : new Unreachable(messageOf(error)));
      const own = <T extends Duplex>(socket: T): T => (whenOver(() => socket.destroy()), socket.on('error', fail));
      whenOver(this.#runtime.running.begin(false, () => reject(closedError())));
      whenOver(deadline.watch(`waiting for the KMS at ${request.endpoint}.`, reject));
      if (connectTimeoutMS > 0)
        whenOver(
          startTimer(connectTimeoutMS, () => fail(`no answer within connectTimeoutMS (${connectTimeoutMS} ms)`)),
        );
      const talk = (tunnel: Duplex | undefined): void => {
        if (over.signal.aborted) return;
        const servername = process.getBuiltinModule('node:net').isIP(host) ? undefined : host;
        const socket = own(
          process
            .getBuiltinModule('node:tls')
            .connect({ ...tls, host, port: Number(port), servername, socket: tunnel }),
        );
        socket.once('secureConnect', () => socket.write(request.message));
        socket.once('close', () => fail('it closed the connection'));
        socket.on('data', (data: Buffer) => {
          if (over.signal.aborted) return;
          // libmongocrypt takes no more at a time than it asks for.
          for (let at = 0; at < data.length && request.bytesNeeded > 0 && !request.status.message;)
            request.addResponse(data.subarray(at, (at += request.bytesNeeded)));
          if (request.bytesNeeded === 0 || request.status.message) resolve();
        });
      };
      this.#tunnel({ host, port: Number(port) }, deadline, over.signal, own)
        .then(talk)
        .catch(fail);
    }).finally(() => over.abort());
  }

  /** The open way to the target, if it is not reached directly. */
  async #tunnel(
    target: { host: string; port: number },
    deadline: Deadline,
    signal: AbortSignal,
    own: <T extends Duplex>(socket: T) => T,
  ): Promise<Duplex | undefined> {
    const { kmsConnectCallback, proxyOptions } = this.#options;
    const { options } = this.#runtime.settings;
    const timeoutMS = deadline.timeoutMS ? Math.ceil(deadline.remaining()) : undefined;
    if (kmsConnectCallback != null) return own(await kmsConnectCallback({ ...target, timeoutMS, signal }));
    const settings =
      proxyOptions?.proxyHost == null
        ? options
        : ({ connectTimeoutMS: options.connectTimeoutMS, ...proxyOptions } as typeof options);
    if (settings.proxyHost === undefined) return undefined;
    const proxy = loadProxy(settings);
    const socket = own(process.getBuiltinModule('node:net').connect(proxy.address));
    await new Promise((resolve) => socket.once('connect', resolve));
    await proxy.tunnel(socket, target);
    return socket;
  }
}
