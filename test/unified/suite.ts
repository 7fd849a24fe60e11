// Registers the unified files of an area with Jest.
import './late-repeats';
import { describeSpec, type SpecFile, specTest } from '../support/specs';
import { type Fields, lookUp, parseExtendedJson, TestFailure } from './format';
import { LOAD_BALANCED_CLUSTER, type Platform, REPLICA_SET, SHARDED_CLUSTER, STANDALONE } from './platforms';
import { meets } from './requirements';
import { runTest } from './run-test';
import { API_VERSION } from './server-facts';
import { needsSecondaries, type Site, type SiteKind, useSites } from './sites';
import { withMargin } from './time-scale';

/** The first test on a deployment also waits for it to start. */
const TEST_TIMEOUT_MS = 180_000;

/** `npm run test:servers` sets the variable, to take the same suites to a sharded cluster. */
const DEFAULT_PLATFORMS = lookUp(
  'MONGODB_TOPOLOGY',
  { unsharded: [STANDALONE, REPLICA_SET], sharded: [SHARDED_CLUSTER], 'load-balanced': [LOAD_BALANCED_CLUSTER] },
  process.env.MONGODB_TOPOLOGY || 'unsharded',
);

interface Choice {
  platforms?: Platform[];
  includesFile?: (file: SpecFile) => boolean;
  includesTest?: (test: Fields) => boolean;
  /** For `withMargin`. */
  marginMS?: number;
  /** Changes a file and one of its tests before that runs. */
  adapt?: (test: [Fields, Fields], site: Site) => Promise<[Fields, Fields]>;
}

/** Runs the unified files below each area's `tests` folder, on each platform. */
export function describeUnified(areas: string[], choice: Choice = {}): void {
  const { includesFile = () => true } = choice;
  const siteFor = useSites();
  for (const area of areas) {
    describeSpec(`unified: ${area}`, `${area}/tests`, (source) => defineFile(source, siteFor, choice), {
      filter: (source) => isUnified(source) && includesFile(source),
    });
  }
}

/** The files under `invalid` test the format's JSON schema, and are not for runners. */
function isUnified({ name, text }: SpecFile): boolean {
  return !name.startsWith('invalid/') && text.includes('"schemaVersion"');
}

function defineFile(
  source: SpecFile,
  siteFor: (kind: SiteKind) => Promise<Site>,
  { platforms = DEFAULT_PLATFORMS, includesTest = () => true, marginMS, adapt }: Choice,
): void {
  const file = parseExtendedJson(source.text);
  const mustFail = source.name.startsWith('valid-fail/');
  for (const platform of platforms) {
    describe(platform.title, () => {
      for (const spec of file.tests.filter(includesTest)) {
        const kind = siteKindFor(file, spec, platform);
        if (kind === undefined) test.skip(`${spec.description} (needs another server)`, () => {});
        else if (spec.skipReason)
          test.skip(`${spec.description} (skipped: the file says "${spec.skipReason}")`, () => {});
        else {
          const run = async (): Promise<void> => {
            const site = await siteFor(kind);
            const timed = withMargin(file, spec, marginMS);
            const running = runTest(site, ...((await adapt?.(timed, site)) ?? timed));
            await (mustFail ? expect(running).rejects.toThrow(TestFailure) : running);
          };
          specTest(source, spec.description, run, TEST_TIMEOUT_MS, platform.title);
        }
      }
    });
  }
}

/** The least deployment that the test can run on, if there is one. */
function siteKindFor(file: Fields, spec: Fields, platform: Platform): SiteKind | undefined {
  const members = platform.topology !== 'single' && needsSecondaries(file, spec) ? 3 : 1;
  if (members > 1 && !platform.hasSecondaries) return undefined;
  // The Stable API specification asks for its run on a standalone server with authentication.
  if (API_VERSION && platform !== STANDALONE) return undefined;
  return (API_VERSION ? [true] : platform.hasAuth ? [false, true] : [false])
    .map((auth) => ({ platform, auth, members }))
    .find((kind) => meets(file.runOnRequirements, kind) && meets(spec.runOnRequirements, kind));
}
