import { BUILD, foreignMarkOf } from './copies';
import { InvalidArgumentException } from './exceptions';

const ADVICE =
  'Find them with "npm ls mongowire mongodb", and leave one: run "npm dedupe", or set one version with an override.';

/** Throws if `value` is an object of another build of this package. */
export function checkSameCopy(owner: string, value: unknown): void {
  const mark = foreignMarkOf(value);
  if (mark === undefined) return;
  throw new InvalidArgumentException(
    `${owner}: two copies of mongowire are loaded that cannot work together. This one is ${BUILD}, and the ` +
      `${mark.name} is of ${mark.build}. ${ADVICE}`,
    { reason: 'otherCopy' },
  );
}

/** Throws for `value`, which is not of the class `name`. `message` says so, unless another copy is known to be the cause. */
export function refuseClass(owner: string, name: string, value: unknown, message: string): never {
  checkSameCopy(owner, value);
  // The earliest releases mark nothing.
  const isNamesake = (value as object | null | undefined)?.constructor?.name === name;
  const hint = ` It is a ${name} of another package, or two copies of mongowire are loaded. ${ADVICE}`;
  throw new InvalidArgumentException(isNamesake ? message + hint : message);
}
