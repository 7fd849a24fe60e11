import { DriverException } from '../../src';
import { toDriverOptions } from './common-options';
import type { Context } from './context';
import { CLIENT_ENCRYPTION } from './encryption';
import { assertError } from './errors';
import { check, checkFields, fail, type Fields, lookUp } from './format';
import { assertMatch } from './match';
import { BUCKET } from './operations/bucket';
import { CLIENT } from './operations/client';
import { COLLECTION } from './operations/collection';
import { CURSOR } from './operations/cursor';
import { DATABASE } from './operations/database';
import type { Definitions } from './operations/definition';
import { SESSION } from './operations/session';
import { TEST_RUNNER } from './operations/test-runner';

const DEFINITIONS: Record<string, Definitions> = {
  testRunner: TEST_RUNNER,
  client: CLIENT,
  database: DATABASE,
  collection: COLLECTION,
  session: SESSION,
  bucket: BUCKET,
  cursor: CURSOR,
  clientEncryption: CLIENT_ENCRYPTION,
};

/** Runs an operation and checks what it expects. Gives the driver's exception, if that was expected or ignored. */
export async function runOperation(operation: Fields, context: Context): Promise<DriverException | undefined> {
  checkFields(
    'an operation',
    operation,
    'name object',
    'arguments ignoreResultAndError expectError expectResult saveResultAsEntity',
  );
  const { name, object, arguments: given = {}, ignoreResultAndError, expectError, saveResultAsEntity } = operation;
  const { entities } = context;
  const kind = object === 'testRunner' ? object : entities.kindOf(object);
  const { required, optional, run, gives = 'value' } = lookUp(`${kind} operation`, DEFINITIONS[kind] ?? {}, name);
  checkFields(name, given, required, optional);
  const target = kind === 'testRunner' ? context : entities.get(object, kind);
  const args = toDriverOptions(given, entities);
  let result;
  try {
    result = await run(target, args, context);
  } catch (error) {
    if (!(error instanceof DriverException)) throw error;
    if (expectError) assertError(expectError, error, entities);
    else if (!ignoreResultAndError) fail(`${object}.${name} failed: ${error}`, error);
    return error;
  }
  check(!expectError, `${object}.${name} should have failed.`);
  if ('expectResult' in operation) {
    const level = gives === 'documents' ? 'roots' : 'root';
    assertMatch(operation.expectResult, result, { entities, path: `${object}.${name}()`, level });
  }
  if (saveResultAsEntity !== undefined) {
    check(result !== undefined, `${object}.${name} gave nothing to save.`);
    entities.set(saveResultAsEntity, gives === 'documents' ? 'value' : gives, result, object);
  }
  return undefined;
}
