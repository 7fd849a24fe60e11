import type { Channel } from '../auth/conversation';
import type { Document } from '../bson/values';
import { messageOf } from '../errors/exceptions';
import type { Establishment } from './establishment';
import { now } from './clock';

/** How long a credential callback may take when the operation has no `timeoutMS`. */
const CALLBACK_TIMEOUT_MS = 60_000;

/** Gives a mechanism its I/O. Every wait ends with the establishment. */
export function authChannel(establishment: Establishment, send: Channel['send'], connectTimeoutMS: number): Channel {
  return {
    send: (command: Document) => establishment.wait((resolve, reject) => void send(command).then(resolve, reject)),
    now,
    sleep: (ms) => establishment.wait<void>((resolve) => establishment.startTimer(ms, resolve)),
    ask: (name, callback) =>
      establishment.wait((resolve, reject) => {
        const { deadline } = establishment;
        const limit = Math.min(deadline.remaining(), connectTimeoutMS || Infinity);
        const isLimited = deadline.timeoutMS !== undefined && limit !== Infinity;
        const timeoutMS = isLimited ? Math.max(Math.ceil(limit), 1) : CALLBACK_TIMEOUT_MS;
        const controller = new AbortController();
        establishment.onFailure(() => controller.abort());
        const stopTimer = establishment.startTimer(timeoutMS, () => {
          if (deadline.remaining() <= 0) establishment.fail(deadline.timeout(`waiting for ${name}`));
          else reject(new Error(`${name} gave no answer in ${timeoutMS} ms`));
        });
        new Promise((settle) => settle(callback(controller.signal, timeoutMS)))
          .finally(stopTimer)
          .then(resolve, (cause: unknown) => reject(new Error(`${name} failed (${messageOf(cause)})`, { cause })));
      }),
  };
}
