// What requirements ask of the server. Jest registers tests synchronously, so child processes find it out.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import type { Fields } from './format';

/** The flags of every server that runs unified tests. */
export const SERVER_FLAGS = [
  'acceptApiVersion2=1',
  // By default a transaction gives up on a lock after 5 ms, which a busy machine takes to release one.
  'maxTransactionLockRequestTimeoutMillis=5000',
].flatMap((parameter) => ['--setParameter', parameter]);

/** If set, the servers require an API version and a login, and every client declares this version. */
export const API_VERSION = process.env.MONGODB_API_VERSION || undefined;

let version: string | undefined;
let parameters: Fields | undefined;

export function serverVersion(): string {
  return (version ??= /version v(\S+)/.exec(output(process.env.MONGOMS_SYSTEM_BINARY!, '--version'))![1]);
}

export function serverParameters(): Fields {
  parameters ??= JSON.parse(output(process.execPath, '--import=tsx', join(__dirname, 'print-parameters.ts')));
  return { ...parameters, requireApiVersion: API_VERSION !== undefined };
}

function output(command: string, ...args: string[]): string {
  return execFileSync(command, args, { encoding: 'utf8', env: process.env, cwd: __dirname });
}
