import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

const cases: [file: string, code: string, objection: RegExp | undefined][] = [
  ['wire/a.ts', "import '../bson/encode'; import './b'; import 'node:net'; import 'bson';", undefined],
  ['index.ts', "export * from './driver/manager';", undefined],
  ['library/gridfs/a.ts', "import '../../index'; import '../client'; import 'node:stream';", undefined],
  ['bson/decoding/decoder.ts', "import type { RawDocument } from '../raw-document';", undefined],
  ['bson/decoding/decoder.ts', "import { RawDocument } from '../raw-document';", /cycle: bson.raw-document.ts > /],
  ['driver/cursor.ts', "export { Server } from './server';", /cycle: driver.server.ts > .* > driver.cursor.ts/],
  ['bson/a.ts', "import '../wire/message';", /bson may not import wire/],
  ['bson/deep/a.ts', "export type { A } from '../../driver/manager';", /bson may not import driver/],
  ['errors/a.ts', "type A = import('../bson/values').Document;", /errors may not import bson/],
  ['driver/a.ts', "import '../index';", /driver may not import index/],
  ['driver/a.ts', "import '../../test/support/wait';", /driver may not import \.\./],
  ['index.ts', "export type * from './library/client';", /index may not import library/],
  ['library/a.ts', "import '../driver/manager';", /only the public API/],
  ['library/a.ts', "import 'bson';", /relative import/],
  ['compat/a/b.ts', "import '../../index'; import '../../library/index'; import '../c'; import 'bson';", undefined],
  ['compat/a.ts', "import '../library/client';", /drop-in imports only/],
  ['compat/a.ts', "import type { Writer } from '../bson/encoding/writer';", /drop-in imports only/],
  ['compat/a.ts', "import 'mongowire';", /drop-in imports only/],
  ['compat/a.ts', "import type { Db } from 'mongodb';", /tests and benchmarks only/],
  ['library/a.ts', "import type {} from '../compat/index';", /only the public API/],
  ['index.ts', "export type * from './compat/index';", /index may not import compat/],
  ['internal.ts', "export { now } from './connection/clock';", undefined],
  ['library/a.ts', "import '../internal'; Date.now();", undefined],
  ['compat/a.ts', "import '../internal';", undefined],
  ['index.ts', "export * from './internal';", /index may not import internal/],
  ['driver/a.ts', "import '../internal';", /driver may not import internal/],
  ['library/a.ts', "import '../connection/clock';", /only the public API/],
  ['library/a.ts', "import * as timers from 'node:timers/promises';", /Take timers and time/],
  ['library/a.ts', "process.getBuiltinModule('node:perf_hooks');", /Take timers and time/],
  ['library/a.ts', 'globalThis.setTimeout(f, 1);', /Take timers and time/],
  ['library/a.ts', 'AbortSignal.timeout(1);', /Take timers and time/],
  ['compat/a.ts', 'performance.now();', /Take timers and time/],
  ['compat/a.ts', 'process.hrtime.bigint();', /Take timers and time/],
  ['driver/a.ts', "require('mongodb');", /tests and benchmarks only/],
  ['driver/a.ts', "import type { Db } from 'mongodb';", /tests and benchmarks only/],
];

// In a child process, because the configuration is an ES module.
const script = `
  import { Linter } from 'eslint';
  import ts from 'typescript-eslint';
  import config from './eslint.config.mjs';
  const { files, plugins, rules } = config.find((entry) => entry.plugins?.mongowire);
  const only = { files, plugins, languageOptions: { parser: ts.parser }, rules: Object.fromEntries(Object.entries(rules).filter(([name]) => name.startsWith('mongowire/'))) };
  const lint = ([file, code]) => new Linter().verify(code, only, process.cwd() + '/src/' + file).map(({ message }) => message);
  console.log(JSON.stringify(JSON.parse(process.argv[1]).map(lint)));`;

let messages: string[][];

beforeAll(() => {
  const args = ['--input-type=module', '--eval', script, JSON.stringify(cases)];
  messages = JSON.parse(execFileSync(process.execPath, args, { cwd: join(__dirname, '../..'), encoding: 'utf8' }));
});

test.each(cases.map((entry, index) => [...entry, index] as const))('src/%s: %s', (_file, _code, objection, index) => {
  expect(messages[index]).toEqual(objection ? [expect.stringMatching(objection)] : []);
});
