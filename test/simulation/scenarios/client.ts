import type { Document } from 'bson';
import type { Manager } from '../../../src';
import type { World } from '../world/world';
import type { Scenario } from './scenario';

export const COUNTERS = 'db.counters';

/** A write model, such as `{ insertOne: { document } }`. */
export type Model = Document;

/** One face for the driver, the library and the drop-in, whose types differ more than their behaviour. */
export class Client {
  /** The library's Client or the drop-in's MongoClient. */
  readonly upper: any;
  /** Set if the scenario is the driver's. */
  readonly #manager: Manager | undefined;
  readonly #buckets: any[] = [];

  constructor(
    private readonly world: World,
    private readonly scenario: Scenario,
  ) {
    const Class: any = scenario.api === 'drop-in' ? world.dropIn.MongoClient : world.library.Client;
    this.upper = new Class(world.uri, scenario.options);
    this.#manager = scenario.api === undefined ? this.upper.manager : undefined;
  }

  get bucket() {
    const { GridFSBucket }: any = this.scenario.api === 'drop-in' ? this.world.dropIn : this.world.library;
    return (this.#buckets[0] ??= new GridFSBucket(this.upper.db('db')));
  }

  collection(name: string) {
    return this.upper.db('db').collection(name);
  }

  isOwnError(error: unknown): boolean {
    const { dropIn, driver } = this.world;
    return error instanceof (this.scenario.api === 'drop-in' ? dropIn.MongoError : driver.DriverException);
  }

  transientError(): Error {
    const label = 'TransientTransactionError';
    if (this.scenario.api !== 'drop-in')
      return new this.world.driver.RuntimeException('Try again.', { errorLabels: [label] });
    const error = new this.world.dropIn.MongoError('Try again.');
    error.addErrorLabel(label);
    return error;
  }

  /** A cursor, or the promise of one. */
  find(name: string, filter: object, query: object, call: object) {
    if (this.#manager === undefined) return this.collection(name).find(filter, { ...query, ...call });
    return this.#manager.executeQuery(`db.${name}`, new this.world.driver.Query(filter, query), call);
  }

  async findOne(name: string, _id: unknown, call: object = {}): Promise<Document | null> {
    if (this.#manager === undefined) return await this.collection(name).findOne({ _id }, call);
    return (await (await this.find(name, { _id }, { limit: 1 }, call)).toArray())[0] ?? null;
  }

  writeOne(model: Model, call: object): Promise<unknown> {
    if (this.#manager !== undefined) return this.write([model], undefined, true, call);
    const [[method, { document, filter, update, upsert }]] = Object.entries(model);
    const counters = this.collection('counters');
    return document ? counters.insertOne(document, call) : counters[method](filter, update, { upsert, ...call });
  }

  /** The drop-in has no stream of writes, and sends a bulk instead. */
  write(models: Model[], via: 'stream' | 'client' | undefined, ordered: boolean, call: object): Promise<any> {
    const { driver } = this.world;
    if (via === 'stream' && this.upper.manager)
      return this.upper.manager.streamBulkWrite(COUNTERS, this.#slowly(models), { ordered, ...call });
    if (this.#manager === undefined && via !== 'client')
      return this.collection('counters').bulkWrite(models, { ordered, ...call });
    const options = { ordered, verboseResults: models.length % 2 === 1 };
    if (this.#manager === undefined) {
      const named = models.flatMap(Object.entries).map(([name, fields]) => ({ name, namespace: COUNTERS, ...fields }));
      return this.upper.bulkWrite(named, { ...options, ...call });
    }
    if (via === 'client') {
      const command = new driver.BulkWriteCommand(options);
      for (const model of models) command.add(COUNTERS, model as never);
      return this.#manager.executeBulkWriteCommand(command, call);
    }
    const bulk = new driver.BulkWrite({ ordered });
    for (const model of models) bulk.add(model as never);
    return this.#manager.executeBulkWrite(COUNTERS, bulk, call);
  }

  /** It gives all before it pauses, since a stream's exception speaks only of the operations that it has taken. */
  async *#slowly(models: Model[]): AsyncGenerator<Model> {
    yield* models;
    await this.world.sleep(models.length);
  }
}
