import { encode } from '../bson/encode';
import type { Document } from '../bson/values';
import { ErrorCode } from '../errors/codes';
import { ServerException } from '../errors/exceptions';
import type { OidcCallback } from '../options/driver-options';
import type { Channel, Conversation, Mechanism, ServerOffer } from './conversation';
import { expectDone, readSaslReply, saslStart } from './sasl';

const MECHANISM = 'MONGODB-OIDC';
/** The least time from one call of the callback to the next. */
const CALLBACK_INTERVAL_MS = 100;

/** MONGODB-OIDC's machine flow: one step, with an access token from the user's callback. */
export function oidc(username: string | undefined, callback: OidcCallback): Mechanism {
  const cache = new TokenCache(username, callback);
  return (): Conversation => {
    const offered = cache.token;
    let accepted: string | undefined;
    return {
      mechanism: MECHANISM,
      speculative: offered === undefined ? undefined : present(offered),
      async run(channel: Channel, { speculativeAuthenticate: reply }: ServerOffer): Promise<void> {
        // A connection that has a token runs again only because the server says that it has expired.
        if (accepted !== undefined) cache.invalidate(accepted);
        const isDone = offered !== undefined && reply !== undefined && readSaslReply(reply).done;
        accepted = isDone ? offered : await logIn(channel, cache);
      },
    };
  };
}

function present(token: string): Document {
  return saslStart(MECHANISM, encode({ jwt: token }));
}

/** Resolves to the token that the server took. A refused token from the cache is replaced once. */
async function logIn(channel: Channel, cache: TokenCache, mayReplace = cache.token !== undefined): Promise<string> {
  const token = await cache.get(channel);
  try {
    expectDone(await channel.send(present(token)));
    return token;
  } catch (error) {
    if (!(error instanceof ServerException) || error.code !== ErrorCode.AuthenticationFailed) throw error;
    cache.invalidate(token);
    if (!mayReplace) throw error;
    return logIn(channel, cache, false);
  }
}

/** A Manager's one access token. The callback never runs twice at a time. */
class TokenCache {
  readonly #username: string | undefined;
  readonly #callback: OidcCallback;
  #token: string | undefined;
  #fetching: Promise<string> | undefined;
  #lastCall = -Infinity;

  constructor(username: string | undefined, callback: OidcCallback) {
    this.#username = username;
    this.#callback = callback;
  }

  get token(): string | undefined {
    return this.#token;
  }

  /** Forgets `token`, unless another connection has replaced it already. */
  invalidate(token: string): void {
    if (this.#token === token) this.#token = undefined;
  }

  async get(channel: Channel): Promise<string> {
    // Another connection's failure may be its own deadline, so a waiter then takes its own turn.
    while (this.#fetching !== undefined) await this.#fetching.catch(() => undefined);
    if (this.#token !== undefined) return this.#token;
    this.#fetching = this.#fetch(channel).finally(() => (this.#fetching = undefined));
    return this.#fetching;
  }

  async #fetch(channel: Channel): Promise<string> {
    const wait = this.#lastCall + CALLBACK_INTERVAL_MS - channel.now();
    if (wait > 0) await channel.sleep(wait);
    const result = await channel.ask('oidcCallback', (signal, timeoutMS) => {
      this.#lastCall = channel.now();
      return this.#callback.call(undefined, { version: 1, username: this.#username, signal, timeoutMS });
    });
    const { accessToken, expiresInSeconds = 0 } = (result ?? {}) as Document;
    if (typeof accessToken !== 'string' || accessToken === '') {
      throw new Error('oidcCallback must give an object whose accessToken is a string that is not empty');
    }
    if (typeof expiresInSeconds !== 'number' || !(expiresInSeconds >= 0)) {
      throw new Error("oidcCallback's expiresInSeconds must be a number, and not negative");
    }
    return (this.#token = accessToken);
  }
}
