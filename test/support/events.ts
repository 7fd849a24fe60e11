import { CATALOG } from '../../src/monitoring/catalog';

/** A subscriber to everything, which keeps each event's fields together with its `name`. */
export function recordEvents() {
  const events: Record<string, any>[] = [];
  const subscriber = Object.fromEntries(
    Object.keys(CATALOG).map((name) => [name, (event: object) => void events.push({ name, ...event })]),
  );
  return { subscriber, events, named: (name: string) => events.filter((event) => event.name === name) };
}

/** A `logger` that keeps its messages. `find` gives the data of those with one `message`. */
export function recordLog(options: object = { levels: { default: 'debug' } }) {
  const messages: Record<string, any>[] = [];
  return {
    logger: { ...options, log: (message: object) => void messages.push(message) },
    messages,
    find: (text: string) => messages.map(({ data }) => data).filter(({ message }) => message === text),
  };
}
