import { UUID } from '../../src';
import type { SpanTree } from '../support/tracing';
import type { EntityMap } from './entity-map';
import { checkFields, fail, type Fields } from './format';
import { difference, firstOf, show } from './match';

/** Checks one entry of a test's `expectTracingMessages`. */
export function assertSpans(expected: Fields, entities: EntityMap): void {
  checkFields('expectTracingMessages', expected, 'client spans', 'ignoreExtraSpans');
  const { client, spans, ignoreExtraSpans = false } = expected;
  const actual: SpanTree[] = entities.get(client, 'client').spans();
  const listDifference = (wanted: Fields[], found: SpanTree[], path: string): string | undefined => {
    if (!ignoreExtraSpans) {
      if (found.length !== wanted.length) return `${path}: expected ${wanted.length} spans, and found ${found.length}.`;
      return firstOf(wanted, (span, at) => spanDifference(span, found[at], `${path}[${at}]`));
    }
    let next = 0;
    return firstOf(wanted, (span, at) => {
      next = 1 + found.findIndex((each, index) => index >= next && spanDifference(span, each, path) === undefined);
      return next === 0 ? `${path}[${at}]: no span matches ${show(span)}.` : undefined;
    });
  };
  const spanDifference = (wanted: Fields, found: SpanTree, path: string): string | undefined => {
    checkFields('a span', wanted, 'name attributes', 'nested');
    // An attribute cannot be a document, so the driver gives a session's id as the text of its UUID.
    const id = found.attributes['db.mongodb.lsid'] as string | undefined;
    const attributes = { ...found.attributes, 'db.mongodb.lsid': id && { id: new UUID(id) } };
    return (
      difference(wanted.name, found.name, { entities, path: `${path}.name` }) ??
      difference(wanted.attributes, attributes, { entities, path: `${path}.attributes`, level: 'root' }) ??
      listDifference(wanted.nested ?? [], found.nested, `${path}.nested`)
    );
  };
  const found = listDifference(spans, actual, `${client}.spans`);
  if (found !== undefined) fail(`${found}\nThe spans: ${show(actual)}`);
}
