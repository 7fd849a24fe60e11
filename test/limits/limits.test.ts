import { useStandalone } from '../support/deployments';
import { cappedProgram } from './child';
import { WORKLOADS } from './workloads';

const server = useStandalone();

describe('past a limit, with a heap of 128 MB', () => {
  let outcomes;
  beforeAll(async () => {
    outcomes = await cappedProgram('refusals.ts')(128, server.uri);
  });

  test.each([
    ['a string of 100 MiB', /^InvalidArgument.*"text".*limit is 67108864 bytes/],
    ['a sparse array of 4 billion items', /^InvalidArgument.*"list\.\d+".*limit is 67108864 bytes/],
    ['a diamond of 2^100 paths', /^InvalidArgument.*"left\.left.*limit is 67108864 bytes/],
    ['a cycle behind 10 MiB', /^InvalidArgument.*"next\.back".*it is a cycle/],
    ['an endless bsonSerialize', /^InvalidArgument.*more than 512 levels/],
    ['encoding 100,000 levels', /^InvalidArgument.*more than 512 levels/],
    ['decoding 1,000,000 levels', /^UnexpectedValue.*more than 512 levels/],
    ['a RawDocument of 1,000,000 levels', /^UnexpectedValue.*more than 512 levels/],
    ['decoding 65 MiB', /^UnexpectedValue.*68157445 bytes.*limit is 67108864 bytes/],
    ['an object of 5,000,001 fields', /^UnexpectedValue.*more than 5000000 fields/],
    ['a Map of 5,000,001 fields', /^UnexpectedValue.*more than 5000000 fields/],
    ['inserting 16 MiB and a byte', /^InvalidArgument.*16777217 bytes.*limit is 16777216 bytes/],
    ['a command of 50 MiB', /^InvalidArgument.*5242\d{4} bytes.*limit/],
    ['a reply that claims 2 GiB', /^Connection.*2147483647 bytes.*50331648/],
    ['a reply that unpacks to 256 MiB', /^Connection.*268435456 bytes.*limit is 50331648/],
    ['the same, claiming 1 MiB', /^Connection.*1048576 bytes/],
  ])('%s is refused', (name, expected) => {
    expect(outcomes[name].thrown).toMatch(expected);
    expect(outcomes[name].thrown.length).toBeLessThan(400);
  });
});

describe('at ten times the usual size, with a heap of 512 MB, the results are right', () => {
  const run = cappedProgram('scale.ts');
  for (const [name, [whole]] of Object.entries(WORKLOADS)) {
    // These make a round trip for each call. `npm run test:scale` runs them whole.
    const size = name.startsWith('calls waiting') ? whole / 5 : whole;
    test(`${size} ${name}`, async () => {
      // The workload asserts its own results, and one that fails or never ends prints nothing.
      const [{ mb }] = await run(512, server.uri, name, String(size));
      expect(mb).toBeLessThan(name === 'documents with new keys' ? 16 : 512);
    }, 180_000);
  }
});
