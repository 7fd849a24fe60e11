import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { useReplicaSet } from '../support/deployments';
import { ROOT, run, SLOW } from '../support/programs';
import { install, PACKAGES } from './projects';

const holds = (names: string) => Object.fromEntries(names.split(' ').map((name) => [name, true]));
const COLLECTIONS = holds('handles session cursor error id file');
const EACH_WAY = {
  driver: holds('result concerns readPreference cursor persistable error noOtherError noOtherClass'),
  library: COLLECTIONS,
  dropIn: COLLECTIONS,
};
const ALL_HOLD = { areCopies: true, 0: EACH_WAY, 1: EACH_WAY };

const set = useReplicaSet({ members: 1 });
let project: string;

beforeAll(async () => {
  project = await install('copies', PACKAGES);
}, SLOW);

function copyOfProject(name: string): string {
  const copy = `${project}-${name}`;
  cpSync(project, copy, { recursive: true, filter: (path) => !path.includes('mongodb-types') });
  return copy;
}

const play = async (...args: string[]) =>
  JSON.parse(await run(project, [process.execPath, 'main.cjs', ...args], { URI: set.uri, DATABASE: args[0] }));

test('the objects and errors of two copies of one build work together, either way round', async () => {
  expect(await play('same', project, copyOfProject('same'))).toEqual(ALL_HOLD);
});

test("so do those of Jest's environment and its sandbox, and those from before and after resetModules", async () => {
  const config = { testEnvironment: './environment.cjs', testMatch: ['**/*.check.cjs'], transform: {} };
  const jest = [process.execPath, join(ROOT, 'node_modules/jest/bin/jest.js'), '--config', JSON.stringify(config)];
  await run(project, jest, {
    URI: set.uri,
    DATABASE: 'jest',
    NODE_ENVIRONMENT: require.resolve('jest-environment-node'),
  });
  expect(JSON.parse(readFileSync(join(project, 'facts.json'), 'utf8'))).toEqual([ALL_HOLD, ALL_HOLD]);
});

test('objects of another build are refused, with the cause and the cure; its errors are still known', async () => {
  const other = copyOfProject('other');
  for (const name of ['mongowire', 'mongodb']) {
    const file = join(other, 'node_modules', name, 'dist/index.bundle.js');
    writeFileSync(file, readFileSync(file, 'utf8').replace(/BUILD = "[\d.]+\+\w{8}"/, 'BUILD = "9.9.9+12345678"'));
  }
  const { messages, errorsAreKnown } = await play('different', project, other);
  const { unmarked, ...marked } = messages;
  expect(errorsAreKnown).toBe(true);
  expect(unmarked).toMatch(/takes a Query.*two copies of mongowire are loaded.*npm dedupe/);
  expect(Object.keys(marked)).toHaveLength(7);
  for (const message of Object.values(marked))
    expect(message).toMatch(
      /two copies of mongowire are loaded that cannot work together.*9\.9\.9\+12345678.*npm dedupe/,
    );
});
