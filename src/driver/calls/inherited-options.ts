// Which of the Manager's read preference and concerns each `execute…` method takes.
import { InvalidArgumentException } from '../../errors/exceptions';
import type { CommandFacts } from '../../execution/command-facts';
import { type ExecuteOptions, unacknowledgedInSession, type Uses } from './call-options';

/** The four methods that run a Command. */
export type CommandMethod = 'executeCommand' | 'executeReadCommand' | 'executeWriteCommand' | 'executeReadWriteCommand';

export const WRITE: Uses = { readPreference: 'none', readConcern: 'none', writeConcern: 'inherited' };
export const READ: Uses = { readPreference: 'inherited', readConcern: 'inherited', writeConcern: 'none' };
const USES: Record<CommandMethod, Uses> = {
  executeCommand: { readPreference: 'given', readConcern: 'given', writeConcern: 'given' },
  executeReadCommand: READ,
  executeWriteCommand: { readPreference: 'none', readConcern: 'given', writeConcern: 'inherited' },
  executeReadWriteCommand: { readPreference: 'none', readConcern: 'inherited', writeConcern: 'inherited' },
};

/** Reads that a server refuses with any read concern level but the default. */
const WITHOUT_READ_CONCERN = new Set(['listCollections', 'listDatabases', 'listIndexes']);

/** A field that the command has itself is neither inherited nor given again. */
export function usesOf(method: CommandMethod, facts: CommandFacts, options: ExecuteOptions): Uses {
  let uses = USES[method];
  if (method === 'executeReadWriteCommand' && facts.name === 'aggregate')
    uses = { ...uses, readPreference: 'inherited' };
  if (method === 'executeReadCommand' && WITHOUT_READ_CONCERN.has(facts.name)) uses = { ...uses, readConcern: 'given' };
  if (facts.hasReadConcern) uses = without(uses, 'readConcern', options);
  if (facts.hasWriteConcern) uses = without(uses, 'writeConcern', options);
  if (facts.hasSession && options.session != null) throw givenTwice('lsid', 'session');
  if (facts.isUnacknowledged && options.session != null) throw unacknowledgedInSession();
  return uses;
}

function without(uses: Uses, name: 'readConcern' | 'writeConcern', options: ExecuteOptions): Uses {
  if (options[name] != null) throw givenTwice(name, name);
  return { ...uses, [name]: 'none' };
}

function givenTwice(field: string, option: string): InvalidArgumentException {
  return new InvalidArgumentException(
    `The command has a "${field}" field, so the option "${option}" cannot be given too.`,
  );
}
