// The reads that encryption makes for itself. They are not encrypted, and share the call's deadline and nothing else.
import { RawDocument } from '../../bson/raw-document';
import type { Deadline } from '../../connection/deadline';
import { InvalidArgumentException } from '../../errors/exceptions';
import { execute } from '../../execution/executor';
import type { KeyVaultOptions } from '../../options/encryption-options';
import { ReadConcern } from '../../options/read-concern';
import { cursorSettingsOf } from '../calls/call-options';
import type { ManagerRuntime } from '../calls/manager-runtime';
import type { Namespace } from '../calls/namespace';
import { Command } from '../command';
import type { Cursor } from '../cursor';
import { CommandOperation, FindOperation } from '../cursors/cursor-operations';
import type { Manager } from '../manager';
import { Query } from '../query';

const MAJORITY = new ReadConcern(ReadConcern.MAJORITY);
/** The user's codecs have no say in keys and schemas. */
export const encoding = Object.freeze({ codecs: Object.freeze([]) });
const RAW = { typeMap: Object.freeze({ root: 'bson', codecs: encoding.codecs }) } as const;

/** The Manager that `keyVaultClient` is or has. */
export function keyVaultOf({ keyVaultClient }: KeyVaultOptions): Manager | undefined {
  if (keyVaultClient == null) return undefined;
  const manager = ((keyVaultClient as { manager?: object }).manager ?? keyVaultClient) as Partial<Manager>;
  if (typeof manager.getRuntime !== 'function')
    throw new InvalidArgumentException('keyVaultClient must be a Manager or a Client.');
  return manager as Manager;
}

export async function findKeys(
  runtime: ManagerRuntime,
  keys: Namespace,
  filter: Buffer,
  deadline: Deadline,
): Promise<Buffer[]> {
  const { encoded } = new Query(new RawDocument(filter), { encoding });
  const operation = new FindOperation<RawDocument>(
    keys,
    encoded,
    cursorSettingsOf('find', runtime, RAW, deadline, encoded.getMore),
  );
  return documentsOf(await execute(runtime, operation, { deadline, readConcern: MAJORITY, isLookUp: true }));
}

/** The documents of a command's cursor, or else its reply. */
export async function readCommand(
  runtime: ManagerRuntime,
  database: string,
  command: object,
  deadline: Deadline,
): Promise<Buffer[]> {
  const { encoded } = new Command(command, { encoding });
  const settings = cursorSettingsOf('executeReadCommand', runtime, RAW, deadline, encoded.getMore);
  const operation = new CommandOperation<RawDocument>('executeReadCommand', database, encoded, settings);
  return documentsOf(await execute(runtime, operation, { deadline, isLookUp: true }));
}

async function documentsOf(cursor: Cursor<RawDocument>): Promise<Buffer[]> {
  return (await cursor.toArray()).map(({ bytes }) => Buffer.from(bytes));
}
