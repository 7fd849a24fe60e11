import { spawn, type ChildProcess } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statfsSync } from 'node:fs';
import { createServer, type Server, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type * as MemoryServer from 'mongodb-memory-server';
import { findMongod, mongosBeside } from './mongod-binary';
import { requireOutside } from './outside';
import { serverIsAtLeast } from './server-version';

const { MongoInstance } = requireOutside('mongodb-memory-server') as typeof MemoryServer;

const HOST = '127.0.0.1';

/** Flags that make a server quick to start and light to keep. The caller's own flags replace them. */
const DEFAULT_FLAGS = [
  ['--bind_ip', HOST],
  ['--setParameter', 'enableTestCommands=1'],
  ['--setParameter', 'diagnosticDataCollectionEnabled=false'],
];
const STORAGE_FLAGS = [
  ['--wiredTigerCacheSizeGB', '0.25'],
  ['--wiredTigerEngineConfigString', 'log=(prealloc=false,file_max=20MB)'],
];
const FLAGS_SINCE_5_0 = [['--setParameter', 'shutdownTimeoutMillisForSignaledShutdown=100']];
const MONGOS_FLAGS = [['--setParameter', 'mongosShutdownTimeoutMillisForSignaledShutdown=100']];

/** Kills a server and deletes its data when this process ends. It waits on a pipe, so it acts at once, however that happens. */
export function startWatchdog(pid: number, dataFolder: string): ChildProcess {
  const script = 'read line; kill -9 "$1"; sleep 1; rm -rf "$2"';
  const watchdog = spawn('sh', ['-c', script, 'watchdog', String(pid), dataFolder], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  watchdog.unref();
  (watchdog.stdin as Socket).unref();
  return watchdog;
}

/** mongodb-memory-server's own watchdog sends SIGTERM, which a frozen server never sees, and leaves the data behind. */
class WatchedInstance extends MongoInstance {
  override _launchKiller(parentPid: number, childPid: number): ChildProcess {
    if (process.platform === 'win32') return super._launchKiller(parentPid, childPid);
    return startWatchdog(childPid, this.instanceOpts.dbPath!);
  }
}

class MongosInstance extends WatchedInstance {
  override _launchMongod(mongod: string): ChildProcess {
    return super._launchMongod(mongosBeside(mongod));
  }

  /** A mongos has no data, and refuses `--dbpath`. */
  override prepareCommandArgs(): string[] {
    return ['--port', String(this.instanceOpts.port), ...this.instanceOpts.args!];
  }
}

/** Always false where there is no /proc. */
function hasRunningThread(pid: number): boolean {
  const folder = `/proc/${pid}/task`;
  if (!existsSync(folder)) return false;
  try {
    return readdirSync(folder).some((id) => !/\) [TZ] /.test(readFileSync(join(folder, id, 'stat'), 'utf8')));
  } catch (error) {
    // A thread has ended since the listing.
    if (/^(ENOENT|ESRCH)$/.test((error as NodeJS.ErrnoException).code!)) return true;
    throw error;
  }
}

/** One mongod process, or a mongos if it is given `--configdb`. It keeps its port and data from `start` to `stop`. */
export class Mongod {
  readonly host = HOST;
  readonly dbPath = makeDataFolder();
  #instance: MemoryServer.MongoInstance | undefined;
  #closed: Promise<unknown> | undefined;

  private constructor(
    readonly port: number,
    private readonly reservation: Server,
    readonly args: readonly string[],
  ) {}

  static async start(args: readonly string[]): Promise<Mongod> {
    const mongod = new Mongod(...(await reservePort()), args);
    try {
      await mongod.restart();
      return mongod;
    } catch (error) {
      await mongod.stop();
      throw error;
    }
  }

  get address(): string {
    return `${HOST}:${this.port}`;
  }

  /** The server's Unix domain socket. */
  get socketPath(): string {
    return join(this.dbPath, `mongodb-${this.port}.sock`);
  }

  /** Undefined while the server is down. */
  get pid(): number | undefined {
    return this.#instance?.mongodProcess?.pid;
  }

  /** Ends the process and waits for that: a crash by default, a clean shutdown with SIGTERM. */
  async kill(signal: NodeJS.Signals = 'SIGKILL'): Promise<void> {
    const instance = this.#instance;
    if (!instance) return;
    instance.mongodProcess?.ref(); // Or a script with nothing else to do would end before the server has.
    instance.mongodProcess?.kill(signal);
    if (signal !== 'SIGKILL') this.thaw();
    await this.#closed;
    await instance.stop();
  }

  /** Suspends the process: its sockets stay open and nothing answers. */
  freeze(): void {
    const child = this.#instance?.mongodProcess;
    if (!child?.kill('SIGSTOP')) return;
    // Each thread stops only when it next runs, and until then another may still answer.
    while (hasRunningThread(child.pid!)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
  }

  thaw(): void {
    this.#instance?.mongodProcess?.kill('SIGCONT');
  }

  /** Starts the server on its port and data, after a clean shutdown if it is up. Resolves once it listens. */
  async restart(): Promise<void> {
    await this.kill('SIGTERM');
    const named = (word: string): boolean => this.args.some((arg) => arg.split('=')[0] === word.split('=')[0]);
    const isMongos = named('--configdb');
    const binary = await findMongod();
    const defaults = [
      ...DEFAULT_FLAGS,
      ...(isMongos ? MONGOS_FLAGS : STORAGE_FLAGS),
      ...(!isMongos && serverIsAtLeast('5.0', binary) ? FLAGS_SINCE_5_0 : []),
      ...(process.platform === 'win32' ? [] : [['--unixSocketPrefix', this.dbPath]]),
    ];
    const flags = defaults.filter(([flag, value]) => !named(flag === '--setParameter' ? value : flag)).flat();
    (requireOutside('node:process') as typeof process).env.MONGOMS_SYSTEM_BINARY_VERSION_CHECK = 'false';
    const instance = new (isMongos ? MongosInstance : WatchedInstance)({
      binary: { systemBinary: binary },
      instance: {
        port: this.port,
        dbPath: this.dbPath,
        auth: named('--auth'),
        args: [...flags, ...this.args.filter((arg) => arg !== '--auth')],
        launchTimeout: 60_000,
      },
    });
    let log = '';
    const keep = (text: string): unknown => (log = `${log}\n${text}`.slice(-2000));
    instance.on('instanceSTDOUT', keep).on('instanceSTDERR', keep);
    // The watchdog must not outlive the pid that it holds.
    instance.once('instanceClosed', () => void instance.stop());
    instance.once('instanceLaunched', () => {
      this.#instance = instance;
      this.#closed = new Promise((resolve) => instance.once('instanceClosed', resolve));
    });
    await instance.start().catch((cause) => {
      throw new Error(`mongod did not start: ${cause.message}\nThe end of its output:${log}`, { cause });
    });
  }

  /** Ends the process, deletes its data and gives up the port. */
  async stop(): Promise<void> {
    await this.kill();
    rmSync(this.dbPath, { recursive: true, force: true, maxRetries: 3 });
    this.reservation.close();
  }
}

/** A new folder, in memory if there is room. */
export function makeDataFolder(): string {
  let parent = tmpdir();
  try {
    const { bavail, bsize } = statfsSync('/dev/shm');
    if (bavail * bsize > 4 * 2 ** 30) parent = '/dev/shm';
  } catch {
    // There is no /dev/shm here.
  }
  return mkdtempSync(join(parent, 'mongowire-'));
}

/**
 * Picks a port below the ephemeral range, where no outgoing socket can take it while its server is down.
 * Listening on a twin port is the lock between test processes; the system releases it if its holder dies.
 */
export async function reservePort(): Promise<[port: number, reservation: Server]> {
  for (let attempt = 0; attempt < 100; attempt++) {
    const port = randomInt(15_000, 20_000);
    const reservation = await listen(port + 5000);
    const probe = reservation && (await listen(port));
    if (reservation && probe) {
      await new Promise((resolve) => probe.close(resolve));
      return [port, reservation.unref()];
    }
    reservation?.close();
  }
  throw new Error(`Found no free port on ${HOST} between 15000 and 25000.`);
}

function listen(port: number): Promise<Server | undefined> {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy());
    server.on('error', () => resolve(undefined)).listen({ port, host: HOST, exclusive: true }, () => resolve(server));
  });
}
