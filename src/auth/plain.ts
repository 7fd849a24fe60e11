import type { Credential } from '../options/credential';
import type { Channel, Conversation, Mechanism } from './conversation';
import { expectDone, saslStart } from './sasl';

/** PLAIN (RFC 4616), for LDAP. The password travels as it is, so only TLS protects it. */
export function plain({ username = '', password = '' }: Credential): Mechanism {
  return (): Conversation => ({
    mechanism: 'PLAIN',
    async run(channel: Channel): Promise<void> {
      if ((username + password).includes('\0')) {
        throw new Error('the user name or password holds a NUL, which PLAIN uses to separate them');
      }
      expectDone(await channel.send(saslStart('PLAIN', Buffer.from(`\0${username}\0${password}`))));
    },
  });
}
