import type { LogMessage } from '../../src';
import type { EntityMap } from './entity-map';
import { checkFields, fail, type Fields } from './format';
import { difference, firstOf, show } from './match';

/** Checks one entry of a test's `expectLogMessages`. */
export function assertLogMessages(expected: Fields, entities: EntityMap): void {
  checkFields('expectLogMessages', expected, 'client messages', 'ignoreMessages ignoreExtraMessages');
  const { client, messages, ignoreMessages = [], ignoreExtraMessages } = expected;
  const isKept = (message: LogMessage): boolean =>
    ignoreMessages.every((ignored: Fields) => messageDifference(ignored, message, entities, 'message') !== undefined);
  const actual: LogMessage[] = entities.get(client, 'client').messages.filter(isKept);
  const found =
    firstOf(messages, (message: Fields, at) =>
      messageDifference(message, actual[at], entities, `${client}.messages[${at}]`),
    ) ??
    (actual.length > messages.length && !ignoreExtraMessages
      ? `${client}: expected only ${messages.length} messages.`
      : undefined);
  if (found !== undefined) fail(`${found}\nThe messages:\n${actual.map(({ data }) => show(data)).join('\n')}`);
}

function messageDifference(expected: Fields, message: LogMessage | undefined, entities: EntityMap, path: string) {
  checkFields('a log message', expected, 'level component data', 'failureIsRedacted');
  if (message === undefined) return `${path}: expected ${show(expected.data)}, and found no message.`;
  const { component, severity: level, data } = message;
  const actual = { component, level, data, failureIsRedacted: data.failure && isRedacted(data.failure as Fields) };
  return firstOf(Object.keys(expected), (key) =>
    difference(expected[key], actual[key], { entities, path: `${path}.${key}`, level: 'root' }),
  );
}

/** A server's refusal is redacted when no more is left of its reply than the code and the labels. */
function isRedacted({ reply }: Fields): boolean {
  return (
    reply !== undefined && Object.keys(JSON.parse(reply)).every((key) => /^(code|codeName|errorLabels)$/.test(key))
  );
}
