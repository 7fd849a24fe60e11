import { RawDocument } from '../../bson/raw-document';
import type { Deadline } from '../../connection/deadline';
import { ConnectionException } from '../../errors/exceptions';
import { shutDown } from '../../execution/shut-down';
import type { AutoEncryptionOptions } from '../../options/encryption-options';
import { resolveSettings } from '../../options/settings';
import { ManagerRuntime } from '../calls/manager-runtime';
import { Server } from '../server';
import { readCommand } from './look-ups';

type ExtraOptions = NonNullable<AutoEncryptionOptions['extraOptions']>;

/** MongoDB's process for query analysis. It is sent plain text, so nothing may listen to this client. */
export class Mongocryptd {
  readonly #options: ExtraOptions;
  readonly #runtime: ManagerRuntime;
  #isStarted = false;

  constructor(options: ExtraOptions) {
    const uri = options.mongocryptdURI ?? 'mongodb://localhost:27020';
    const silent = {
      logger: { log: (): void => undefined, levels: { default: 'off', command: 'off' } },
      tracing: { enabled: false },
    } as const;
    const patience = /serverSelectionTimeoutMS=/i.test(uri) ? {} : { serverSelectionTimeoutMS: 10_000 };
    this.#options = options;
    this.#runtime = new ManagerRuntime(resolveSettings(uri, patience, silent), Server.of);
    // Diagnostics channels hear every Manager.
    Object.defineProperty(this.#runtime.hub, 'wantsCommands', { value: false });
  }

  async mark(database: string, request: Buffer, deadline: Deadline): Promise<Buffer> {
    const ask = async (): Promise<Buffer> =>
      (await readCommand(this.#runtime, database, new RawDocument(request), deadline))[0];
    if (!this.#isStarted) await this.#start();
    try {
      return await ask();
    } catch (error) {
      // It ends by itself when it has been idle.
      if (!(error instanceof ConnectionException) || !(await this.#start())) throw error;
      return await ask();
    }
  }

  close(): Promise<void> {
    return shutDown(this.#runtime, 0);
  }

  async #start(): Promise<boolean> {
    const { mongocryptdSpawnPath: path, mongocryptdSpawnArgs: given = [], mongocryptdBypassSpawn } = this.#options;
    if (path == null || mongocryptdBypassSpawn) return false;
    const idle = given.some((each) => each.startsWith('--idleShutdownTimeoutSecs'))
      ? []
      : ['--idleShutdownTimeoutSecs=60'];
    const child = process
      .getBuiltinModule('node:child_process')
      .spawn(path, [...given, ...idle], { stdio: 'ignore', detached: true });
    await new Promise((resolve, reject) => child.once('spawn', resolve).once('error', reject));
    child.unref();
    return (this.#isStarted = true);
  }
}
