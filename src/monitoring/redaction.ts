import type { Document } from '../bson/values';
import { CommandException, ServerException } from '../errors/exceptions';

/** In lower case: the server refuses `createuser`, but the password in it is no less real. */
const SENSITIVE_COMMANDS = new Set([
  'authenticate',
  'saslstart',
  'saslcontinue',
  'getnonce',
  'createuser',
  'updateuser',
  'copydbgetnonce',
  'copydbsaslstart',
  'copydb',
]);

/** Whether a command, its reply or its failure may hold credentials. */
export function isSensitive(commandName: string, command: Document): boolean {
  const name = commandName.toLowerCase();
  if (name === 'hello' || name === 'ismaster') return 'speculativeAuthenticate' in command;
  return SENSITIVE_COMMANDS.has(name);
}

/** A sensitive command's failure. The server's text may quote the command; the driver's own never does. */
export function redactFailure(failure: unknown): unknown {
  if (!(failure instanceof ServerException)) return failure;
  const { code, codeName, errorLabels } = failure;
  const kept = { code, codeName, errorLabels: [...errorLabels] };
  return new CommandException('REDACTED', kept, kept);
}

/** A `hello` reply that holds a step of authentication is as sensitive as the command that asked for it. */
export function redactHello(reply: Document): Document {
  return 'speculativeAuthenticate' in reply ? {} : reply;
}
