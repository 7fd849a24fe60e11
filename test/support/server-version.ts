// The version of the mongod that the tests start. Jest registers tests synchronously, so the binary is asked.
import { execFileSync } from 'node:child_process';

const versions = new Map<string, string>();

export function serverVersion(binary = process.env.MONGOMS_SYSTEM_BINARY!): string {
  if (!versions.has(binary))
    versions.set(binary, /version v(\S+)/.exec(execFileSync(binary, ['--version'], { encoding: 'utf8' }))![1]);
  return versions.get(binary)!;
}

/** Negative, zero or positive, by the first three numbers. */
export function compareVersions(a: string, b: string): number {
  const [left, right] = [a, b].map((version) => version.split('.').map((part) => parseInt(part)));
  return [0, 1, 2].map((at) => (left[at] ?? 0) - (right[at] ?? 0)).find((difference) => difference !== 0) ?? 0;
}

export function serverIsAtLeast(version: string, binary?: string): boolean {
  return compareVersions(serverVersion(binary), version) >= 0;
}

/** Jest's `test`, for what an older server lacks. */
export function testSince(version: string): jest.It {
  return serverIsAtLeast(version) ? test : test.skip;
}
