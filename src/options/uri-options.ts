import { plainOptions } from '../bson/plain-copy';
import { InvalidArgumentException } from '../errors/exceptions';
import { isRecord, kindOf, nearestName, unknownOption } from '../errors/option-names';
import { DRIVER_OPTION_NAMES } from './driver-options';
import { findOption, OPTION_NAMES, RULES, type GivenOptions, type OptionName } from './option-table';
import { intendedOption } from './query-options';

/** The `uriOptions` argument, checked and copied, under the table's names. */
export type Overrides = GivenOptions & { username?: string; password?: string };

/** Checks the `uriOptions` argument. A string is shared between drivers and only warns; this is code, so it throws. */
export function checkUriOptions(given: unknown = {}): Overrides {
  if (!isRecord(given)) throw new InvalidArgumentException(`uriOptions must be an object, not ${kindOf(given)}.`);
  const overrides: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(plainOptions(given, isUriOption))) {
    const name = findOption(key) ?? userField(key);
    if (value === undefined) continue;
    if (value === '' && (name === 'proxyUsername' || name === 'proxyPassword')) continue;
    const checked = checkValue(name, value);
    if (name in overrides && overrides[name] !== checked) {
      throw new InvalidArgumentException(`uriOptions gives ${name} twice, under two spellings, with different values.`);
    }
    overrides[name] = checked;
  }
  return overrides;
}

function isUriOption(name: string, isMethod: boolean): boolean {
  return !isMethod && (findOption(name) !== undefined || /^(username|password)$/i.test(name));
}

function userField(key: string): 'username' | 'password' {
  const name = key.toLowerCase();
  if (name === 'username' || name === 'password') return name;
  if (DRIVER_OPTION_NAMES.has(key)) {
    throw new InvalidArgumentException(`uriOptions: "${key}" belongs in driverOptions, the next argument.`);
  }
  const known = ['username', 'password', ...OPTION_NAMES];
  throw unknownOption('uriOptions', key, known, intendedOption(key, known));
}

function checkValue(name: OptionName | 'username' | 'password', value: unknown): unknown {
  if (name === 'username' || name === 'password') {
    if (typeof value === 'string') return value;
    throw new InvalidArgumentException(`uriOptions.${name} must be a string, not ${kindOf(value)}.`);
  }
  const { kind } = RULES[name];
  const checked = kind.check(value);
  if (checked !== undefined) return checked;
  const word = typeof value === 'string' ? nearestName(value, kind.words ?? []) : undefined;
  const advice = word === undefined || word === value ? '' : ` Did you mean ${word}?`;
  throw new InvalidArgumentException(`uriOptions.${name} must be ${kind.accepts} (given: ${kindOf(value)}).${advice}`);
}
