import { InvalidArgumentException, messageOf } from '../errors/exceptions';

/**
 * Loads a package that the user installs for one option. Bundlers cannot see this `require`, so they neither warn
 * that the package is absent nor try to inline its native code.
 */
export function loadOptionalPackage(name: string, neededBy: string): unknown {
  // An ES module bundle has no __filename.
  const from = typeof __filename === 'string' ? __filename : `${process.cwd()}/`;
  try {
    return process.getBuiltinModule('node:module').createRequire(from)(name);
  } catch (error) {
    const reason = messageOf(error).split('\n')[0];
    throw new InvalidArgumentException(
      `${neededBy} needs the package "${name}", which did not load (${reason}). Run: npm install ${name}`,
      { cause: error, details: { missingPackage: name } },
    );
  }
}
