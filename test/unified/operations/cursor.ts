import { type Definitions, step } from './definition';

/** Of a query, a command or a change stream. */
export const CURSOR: Definitions = {
  iterateUntilDocumentOrError: step('', '', (cursor) => cursor.next()),
  iterateOnce: step('', '', (cursor) => cursor.tryNext()),
  close: step('', 'timeoutMS', (cursor, options) => cursor.close(options)),
};
