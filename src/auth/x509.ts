import type { Credential } from '../options/credential';
import type { Channel, Conversation, Mechanism, ServerOffer } from './conversation';

/** MONGODB-X509. TLS has already shown the certificate; without a user name the server takes its subject. */
export function x509({ username }: Credential): Mechanism {
  const command = { authenticate: 1, mechanism: 'MONGODB-X509', ...(username ? { user: username } : {}) };
  return (): Conversation => ({
    mechanism: command.mechanism,
    speculative: command,
    async run(channel: Channel, offer: ServerOffer): Promise<void> {
      if (offer.speculativeAuthenticate === undefined) await channel.send(command);
    },
  });
}
