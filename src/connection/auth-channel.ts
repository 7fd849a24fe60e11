import type { Channel } from '../auth/conversation';
import type { Document } from '../bson/values';
import { messageOf } from '../errors/exceptions';
import type { Attempt } from './attempt';
import { now } from './clock';

/** How long a credential callback may take when the operation has no `timeoutMS`. */
const CALLBACK_TIMEOUT_MS = 60_000;

/** Gives a mechanism its I/O. Every wait ends with the attempt. */
export function authChannel(attempt: Attempt, send: Channel['send'], connectTimeoutMS: number): Channel {
  return {
    send: (command: Document) => attempt.wait((resolve, reject) => void send(command).then(resolve, reject)),
    now,
    sleep: (ms) => attempt.wait<void>((resolve) => attempt.startTimer(ms, resolve)),
    ask: (name, callback) =>
      attempt.wait((resolve, reject) => {
        const remaining = attempt.deadline.remaining();
        const limit = remaining === Infinity ? CALLBACK_TIMEOUT_MS : Math.min(remaining, connectTimeoutMS || Infinity);
        const timeoutMS = Math.max(Math.ceil(limit), 1);
        const controller = new AbortController();
        attempt.onFailure(() => controller.abort());
        const stopTimer = attempt.startTimer(timeoutMS, () => {
          const { deadline } = attempt;
          if (deadline.remaining() <= 0) attempt.fail(deadline.timeout(`waiting for ${name}`));
          else reject(new Error(`${name} gave no answer in ${timeoutMS} ms`));
        });
        new Promise((settle) => settle(callback(controller.signal, timeoutMS)))
          .finally(stopTimer)
          .then(resolve, (cause: unknown) => reject(new Error(`${name} failed (${messageOf(cause)})`, { cause })));
      }),
  };
}
