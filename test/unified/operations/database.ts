import type { Database } from '../../../src/library';
import { check, type Fields } from '../format';
import { aggregate, call, createChangeStream, type Definitions, drained, method, opened } from './definition';

const LIST_OPTIONS = 'filter authorizedCollections batchSize nameOnly maxTimeMS timeoutMode';
const COLLECTION_OPTIONS =
  'changeStreamPreAndPostImages expireAfterSeconds pipeline validationAction validationLevel validator viewOn';
const CREATE_OPTIONS = `${COLLECTION_OPTIONS} capped clusteredIndex collation encryptedFields indexOptionDefaults max size storageEngine timeseries`;

const cursorCommand = call<Database>(
  'command',
  'commandName batchSize cursorType maxTimeMS timeoutMode',
  (database, args) => database.runCursorCommand(...commandAndOptions(args)),
);

export const DATABASE: Definitions<Database> = {
  aggregate,
  createChangeStream,
  createCollection: { ...method('createCollection', 'collection', CREATE_OPTIONS), gives: 'collection' },
  dropCollection: method('dropCollection', 'collection', 'encryptedFields'),
  // The library has no helper for this, and needs none.
  modifyCollection: call(
    'collection',
    `${COLLECTION_OPTIONS} index`,
    (database, { collection, session, timeoutMS, ...changes }) =>
      database.command({ collMod: collection, ...changes }, { session, timeoutMS }),
  ),
  listCollections: drained(
    call('', LIST_OPTIONS, (database, { filter, ...options }) => database.listCollections(filter, options)),
  ),
  listCollectionNames: call('', LIST_OPTIONS, (database, { filter, ...options }) =>
    database.listCollectionNames(filter, options),
  ),
  listCollectionObjects: call('', '', (database, options) => database.collections(options)),
  runCommand: call('command', 'commandName', (database, args) => database.command(...commandAndOptions(args))),
  runCursorCommand: drained(cursorCommand),
  createCommandCursor: opened(cursorCommand),
};

/** `commandName` is there for languages that lose the order of keys. */
function commandAndOptions({ command, commandName, ...options }: Fields): [Fields, Fields] {
  check(commandName === undefined || commandName in command, `The command has no field "${commandName}".`);
  return [commandName === undefined ? command : { [commandName]: undefined, ...command }, options];
}
