import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, relative, resolve, sep } from 'node:path';
import { serverIsAtLeast } from './server-version';

export interface SpecFile {
  /** The path below the area's folder, with forward slashes: `single/compatible.json`. */
  name: string;
  /** The absolute path. */
  path: string;
  text: string;
}

/**
 * An entry of test/spec/skips.json. `file` is the path below the specs folder, in which one `*` may stand for anything.
 * Without `test`, it covers every test there. With `on`, it holds only on the platform with that title, and with
 * `before` only on a mongod older than that version.
 */
interface Skip {
  file: string;
  test?: string;
  on?: string;
  before?: string;
  reason: string;
}

const specsDir = resolve(process.env.MONGODB_SPECS_DIR || join(__dirname, '../../../shared/specs'));

/** What to tell the user when the specifications' test files are not there. */
export const missingSpecsMessage = existsSync(specsDir)
  ? undefined
  : `The specifications' test files are not in ${specsDir}. ` +
    'Clone github.com/mongodb/specifications and set MONGODB_SPECS_DIR to its source/ folder.';

const skips: Skip[] = JSON.parse(readFileSync(join(__dirname, '../spec/skips.json'), 'utf8'));
for (const skip of skips) {
  if (!skip.file || !skip.reason) throw new Error(`A skip needs a file and a reason: ${JSON.stringify(skip)}`);
}

const below = (folder: string, path: string): string => relative(folder, path).replaceAll(sep, '/');

/**
 * Calls `define`, inside a `describe` block, for every JSON file found in an area's folder at any depth.
 * Without the specs folder the suite is skipped, or fails under CI=true. An area with no files always fails.
 */
export function describeSpec(
  title: string,
  area: string,
  define: (file: SpecFile) => void,
  { filter = () => true }: { filter?: (file: SpecFile) => boolean } = {},
): void {
  describe(title, () => {
    if (missingSpecsMessage) {
      const register = process.env.CI === 'true' ? test : test.skip;
      return register(missingSpecsMessage, () => Promise.reject(new Error(missingSpecsMessage)));
    }
    const folder = join(specsDir, area);
    const files = readFolder(folder).filter(filter);
    if (files.length === 0) test('has files', () => Promise.reject(new Error(`No test files in ${folder}.`)));
    for (const file of files) describe(file.name, () => void define(file));
  });
}

/** Registers one test of a file, or a skipped one with its reason if test/spec/skips.json lists it. */
export function specTest(
  file: SpecFile,
  description: string,
  fn: () => unknown,
  timeoutMS?: number,
  on?: string,
): void {
  const path = below(specsDir, file.path);
  const covers = ({ file }: Skip): boolean => {
    const [start, end] = file.split('*');
    return end === undefined ? path === file : path.startsWith(start) && path.endsWith(end);
  };
  const holdsHere = (entry: Skip): boolean =>
    (entry.on ?? on) === on && !(entry.before && serverIsAtLeast(entry.before));
  const skip = skips.find((entry) => covers(entry) && (entry.test ?? description) === description && holdsHere(entry));
  const body = async (): Promise<void> => void (await fn());
  if (skip) test.skip(`${description} (skipped: ${skip.reason})`, body);
  else test(description, body, timeoutMS);
}

/** The text of one file below the specs folder. */
export const specText = (path: string): string => readFileSync(join(specsDir, path), 'utf8');
export const specJson = (path: string): any => JSON.parse(specText(path));

function readFolder(folder: string): SpecFile[] {
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.json'))
    .sort()
    .map((name) => join(folder, name))
    .map((path) => ({ name: below(folder, path), path, text: readFileSync(path, 'utf8') }));
}
