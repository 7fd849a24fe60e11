// What requirements ask of the server. Jest registers tests synchronously, so a child process finds it out.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { serverIsAtLeast } from '../support/server-version';
import type { Fields } from './format';

/** The flags of every mongos that runs unified tests. */
export function mongosFlags(): string[] {
  return [
    ...(serverIsAtLeast('5.0') ? ['acceptApiVersion2=1'] : []),
    // The files count on a streamed hello every 500 ms.
    ...(serverIsAtLeast('8.3') ? ['minWaitForStreamingHelloMillis=0'] : []),
  ].flatMap((parameter) => ['--setParameter', parameter]);
}

/** The flags of every mongod that runs them. */
export function serverFlags(): string[] {
  // By default a transaction gives up on a lock after 5 ms, which a busy machine takes to release one.
  return [...mongosFlags(), '--setParameter', 'maxTransactionLockRequestTimeoutMillis=5000'];
}

/** If set, the servers require an API version and a login, and every client declares this version. */
export const API_VERSION = process.env.MONGODB_API_VERSION || undefined;

let parameters: Fields | undefined;

export function serverParameters(): Fields {
  parameters ??= JSON.parse(output(process.execPath, '--import=tsx', join(__dirname, 'print-parameters.ts')));
  return { ...parameters, requireApiVersion: API_VERSION !== undefined };
}

function output(command: string, ...args: string[]): string {
  return execFileSync(command, args, { encoding: 'utf8', env: process.env, cwd: __dirname });
}
