import type { Conversation } from '../auth/conversation';
import type { Document } from '../bson/values';
import type { Settings } from '../options/settings';

/** A connection's first command. A monitor's offers no compressors and has no conversation. */
export function handshakeCommand(
  { options, credential, driverOptions }: Settings,
  client: Document,
  compression: readonly string[],
  conversation: Conversation | undefined,
): Document {
  const { serverApi } = driverOptions;
  // Early 4.4 releases lack `hello`; a server that has the Stable API or stands behind a load balancer does not.
  const command: Document = serverApi || options.loadBalanced ? { hello: 1 } : { isMaster: 1, helloOk: true };
  Object.assign(command, { backpressure: '2', client, compression }, serverApi?.bsonSerialize());
  if (options.loadBalanced) command.loadBalanced = true;
  if (credential === undefined || conversation === undefined) return command;
  if (credential.mechanism === undefined) command.saslSupportedMechs = `${credential.source}.${credential.username}`;
  if (conversation.speculative)
    command.speculativeAuthenticate = { ...conversation.speculative, db: credential.source };
  return command;
}
