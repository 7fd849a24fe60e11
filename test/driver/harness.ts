import { BulkWrite, Command, Manager, Query, type BulkWriteOptions, type QueryOptions } from '../../src';

let collections = 0;

/** A Manager that keeps the commands it sends, with a collection that no other test uses. */
export class Probe {
  readonly collection = `c${++collections}`;
  readonly ns = `db.${this.collection}`;
  readonly commands: Record<string, any>[] = [];

  constructor(readonly manager: Manager) {
    manager.addSubscriber({ commandStarted: ({ command }) => void this.commands.push(command) });
  }

  names() {
    return this.commands.map((command) => Object.keys(command)[0]);
  }

  sent(name: string) {
    return this.commands.filter((command) => Object.keys(command)[0] === name);
  }

  write(bulk: BulkWrite, options?: any) {
    return this.manager.executeBulkWrite(this.ns, bulk, options);
  }

  /** Stores `{ _id: 0 }` and so on, and forgets the commands so far. */
  async seed(count: number, fields = {}) {
    await this.write(inserts(range(count).map((_id) => ({ _id, ...fields }))));
    this.commands.length = 0;
    return this;
  }

  find(options?: QueryOptions, callOptions?: any) {
    return this.manager.executeQuery<any>(this.ns, new Query({}, options), callOptions);
  }

  async stored() {
    return (await this.find({ sort: { _id: 1 } })).toArray();
  }

  async run(command: object, database = 'db') {
    return (await this.manager.executeCommand<any>(database, new Command(command))).next();
  }
}

/** Gives a function that makes Probes, each closed when its test ends. */
export function useProbes(server?: { uri: string }) {
  const made: Manager[] = [];
  afterEach(() => Promise.all(made.splice(0).map((manager) => manager.close())));
  return ({ uri = server?.uri, driverOptions = {}, ...uriOptions }: Record<string, any> = {}) =>
    new Probe(made[made.push(new Manager(uri, uriOptions, driverOptions)) - 1]);
}

export function inserts(documents: object[], options?: BulkWriteOptions) {
  const bulk = new BulkWrite(options);
  for (const document of documents) bulk.insert(document);
  return bulk;
}

/** The class specification's bulk, whose operations 7 and 8 repeat an `_id`. */
export function tenOperations(ordered: boolean) {
  const bulk = new BulkWrite({ ordered });
  bulk.delete({});
  bulk.insert({ _id: 1 });
  bulk.insert({ _id: 2 });
  bulk.insert({ _id: 3, hello: 'world' });
  bulk.update({ _id: 3 }, { $set: { hello: 'earth' } });
  bulk.insert({ _id: 4, hello: 'pluto' });
  bulk.update({ _id: 4 }, { $set: { hello: 'moon' } });
  for (const _id of [3, 4, 5]) bulk.insert({ _id });
  return bulk;
}

export const range = (end: number, start = 0) => Array.from({ length: end - start }, (_, i) => start + i);
export const ids = (documents: any[]) => documents.map(({ _id }) => _id);

/** The index and code of each write error in a BulkWriteException. */
export const errorsOf = (error) =>
  error
    .getWriteResult()
    .getWriteErrors()
    .map((each) => [each.getIndex(), each.getCode()]);

/** What a promise rejects with. It fails if the promise is fulfilled. */
export function failureOf(promise: Promise<unknown>): Promise<any> {
  return promise.then(
    () => Promise.reject(new Error('Expected a rejection.')),
    (error) => error,
  );
}

/** A `failCommand` fail point for the next commands with these names. */
export function failNext(failCommands: string[], data: object, mode: object = { times: 1 }) {
  return { configureFailPoint: 'failCommand', mode, data: { failCommands, ...data } };
}
