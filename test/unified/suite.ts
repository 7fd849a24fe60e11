// Registers the unified files of an area with Jest.
import { describeSpec, type SpecFile, specTest } from '../support/specs';
import { type Fields, parseExtendedJson, TestFailure } from './format';
import { meets } from './requirements';
import { runTest } from './run-test';
import { API_VERSION } from './server-facts';
import { needsSecondaries, type Site, type SiteKind, useSites } from './sites';
import { withMargin } from './time-scale';

const TOPOLOGIES = { standalone: 'single', 'replica set': 'replicaset' } as const;
/** The first test on a deployment also waits for it to start. */
const TEST_TIMEOUT_MS = 180_000;

/** Runs every unified file below each area's `tests` folder, on a standalone server and on a replica set. */
export function describeUnified(areas: string[], includes: (name: string) => boolean = () => true): void {
  const siteFor = useSites();
  for (const area of areas) {
    describeSpec(`unified: ${area}`, `${area}/tests`, (source) => defineFile(source, siteFor), {
      filter: (source) => isUnified(source) && includes(source.name),
    });
  }
}

/** The files under `invalid` test the format's JSON schema, and are not for runners. */
function isUnified({ name, text }: SpecFile): boolean {
  return !name.startsWith('invalid/') && text.includes('"schemaVersion"');
}

function defineFile(source: SpecFile, siteFor: (kind: SiteKind) => Promise<Site>): void {
  const file = parseExtendedJson(source.text);
  const mustFail = source.name.startsWith('valid-fail/');
  for (const [title, topology] of Object.entries(TOPOLOGIES)) {
    describe(title, () => {
      for (const spec of file.tests) {
        const kind = siteKindFor(file, spec, topology);
        if (kind === undefined) test.skip(`${spec.description} (needs another server)`, () => {});
        else if (spec.skipReason)
          test.skip(`${spec.description} (skipped: the file says "${spec.skipReason}")`, () => {});
        else {
          const run = async (): Promise<void> => {
            const running = runTest(await siteFor(kind), ...withMargin(file, spec));
            await (mustFail ? expect(running).rejects.toThrow(TestFailure) : running);
          };
          specTest(source, spec.description, run, TEST_TIMEOUT_MS);
        }
      }
    });
  }
}

/** The least deployment that the test can run on, if there is one. */
function siteKindFor(file: Fields, spec: Fields, topology: SiteKind['topology']): SiteKind | undefined {
  const members = topology === 'replicaset' && needsSecondaries(file, spec) ? 3 : 1;
  // The Stable API specification asks for its run on a standalone server with authentication.
  if (API_VERSION && topology !== 'single') return undefined;
  return (API_VERSION ? [true] : [false, true])
    .map((auth) => ({ topology, auth, members }))
    .find((kind) => meets(file.runOnRequirements, kind) && meets(spec.runOnRequirements, kind));
}
