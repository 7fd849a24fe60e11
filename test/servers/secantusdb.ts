// SecantusDB, another implementation of the protocol. It reports MongoDB 8.2, and poses as a replica set of one.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Document } from 'mongodb';
import { runCommand } from '../support/deployments';
import { makeDataFolder, reservePort, startWatchdog } from '../support/mongod';
import { eventually } from '../support/wait';
import type { Platform } from '../unified/platforms';
import { Site } from '../unified/sites';
import { fetchSecantusDB } from './downloads';

const HOST = '127.0.0.1';
const VERSION = '8.2';

export interface SecantusDB {
  uri: string;
  port: number;
  /** Runs a command through the `mongodb` package. */
  command(db: string, command: Document): Promise<Document>;
  stop(): Promise<void>;
}

/** Starts one on loopback, with test commands enabled. */
export async function startSecantusDB(): Promise<SecantusDB> {
  const packages = await fetchSecantusDB();
  const [port, reservation] = await reservePort();
  const folder = makeDataFolder();
  // Without a file of its own it would look for one in the home folder and in /etc.
  const config = join(folder, 'empty.toml');
  writeFileSync(config, '');
  const flags = ['--config', config, '--host', HOST, '--port', String(port), '--storage-path', join(folder, 'data')];
  const main = 'import sys; from secantus.cli import main; sys.exit(main())';
  const child = spawn('python3.11', ['-S', '-c', main, ...flags, '--enable-test-commands', '--log-level', 'WARNING'], {
    env: { ...process.env, PYTHONPATH: packages },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let log = '';
  child.stderr.on('data', (text) => (log = `${log}${text}`.slice(-2000)));
  const watchdog = child.pid === undefined ? undefined : startWatchdog(child.pid, folder);
  // The watchdog must not outlive the pid that it holds.
  const closed = once(child, 'close')
    .catch((error) => (log = `It needs python3.11 on PATH: ${error.message}`))
    .finally(() => watchdog?.kill());
  const uri = `mongodb://${HOST}:${port}/`;
  const server: SecantusDB = {
    uri,
    port,
    command: (db, command) => runCommand(uri, db, command),
    async stop() {
      child.kill('SIGKILL');
      await closed;
      rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
      reservation.close();
    },
  };
  try {
    let hasEnded = false;
    let version: string | undefined;
    void closed.then(() => (hasEnded = true));
    const ask = async () => (version = (await runCommand(uri, 'admin', { buildInfo: 1 }, 1000)).version);
    await eventually(async () => hasEnded || (await ask()), { timeoutMS: 60_000 });
    if (!version?.startsWith(`${VERSION}.`)) throw new Error(`SecantusDB did not start as ${VERSION}.\n${log}`);
    return server;
  } catch (error) {
    await server.stop();
    throw error;
  }
}

export const SECANTUSDB: Platform = {
  title: 'SecantusDB',
  topology: 'replicaset',
  hasSecondaries: false,
  hasAuth: false,
  version: () => VERSION,
  parameters: () => ({ enableTestCommands: true, requireApiVersion: false, authenticationMechanisms: [] }),
  start: async () => new Site(await startSecantusDB()),
};
