// `mongodb-client-encryption` downloads its binary from GitHub. This builds it from the registries alone, against the
// libmongocrypt in PyPI's wheel. It needs Linux x64, g++, pip and Node's headers.
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { cached } from '../support/cache';
import { run } from '../support/programs';
import { unpackWheel } from '../support/wheels';

const VERSION = '7.2.2';
const WHEEL = {
  requirement: 'pymongocrypt==1.21.3',
  sha256: '6c84fc8a1097b6953d6c08c4712a79f2fdf376bda81b75b7e0d0f614ae86e5b4',
};

/** The folder to put on `NODE_PATH`. */
export async function buildAddon(): Promise<string> {
  const folder = await cached(`mongodb-client-encryption-${VERSION}-${WHEEL.sha256.slice(0, 8)}`, async (scratch) => {
    const made = join(scratch, 'addon');
    const addon = join(made, 'node_modules/mongodb-client-encryption');
    const release = join(addon, 'build/Release');
    await mkdir(made);
    await writeFile(join(made, 'package.json'), '{ "private": true }');
    const install = [
      'npm',
      'install',
      '--ignore-scripts',
      '--no-audit',
      '--no-fund',
      `mongodb-client-encryption@${VERSION}`,
    ];
    await Promise.all([run(made, install), unpackWheel(WHEEL, scratch)]);
    const [, declarations] = (await readFile(join(scratch, 'pymongocrypt/binding.py'), 'utf8')).split('"""');
    await mkdir(join(scratch, 'mongocrypt'));
    await writeFile(
      join(scratch, 'mongocrypt/mongocrypt.h'),
      `#include <stdint.h>\nextern "C" {\n${declarations}\n}\n`,
    );
    await mkdir(release, { recursive: true });
    await rename(join(scratch, 'pymongocrypt/libmongocrypt.so'), join(release, 'libmongocrypt.so.0'));
    const includes = [
      scratch,
      join(made, 'node_modules/node-addon-api'),
      join(dirname(process.execPath), '../include/node'),
    ];
    await run(addon, [
      ...'g++ -std=c++20 -O2 -shared -fPIC -DNODE_GYP_MODULE_NAME=mongocrypt addon/mongocrypt.cc addon/openssl-crypto.cc'.split(
        ' ',
      ),
      ...includes.map((each) => `-I${each}`),
      ...[join(release, 'libmongocrypt.so.0'), '-Wl,-rpath,$ORIGIN', '-ldl', '-o', join(release, 'mongocrypt.node')],
    ]);
    return made;
  });
  return join(folder, 'node_modules');
}
