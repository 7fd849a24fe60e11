// Stores what a round needs, and afterwards reads what it left, through the `mongodb` package.
import { type Db, type Document, MongoServerError } from 'mongodb';
import { collections, isOrdinary } from './collections';
import { documentOf, documentsBefore, timesApplied } from './operations';
import { hasFaults, type Plan, writesOf } from './plan';

export interface Truth {
  /** By mark: how many times the operation was applied to each of its documents. */
  times: Map<string, number[]>;
  /** By id: what a look-up finds alone. */
  found: Map<string, Document[]>;
  /** By mark, in a round without faults: the code of the error that a bad batched insert gets alone. */
  codes: Map<string, unknown>;
}

const operationsOf = (plan: Plan) => writesOf(plan).flatMap(({ operations }) => operations);
const lookUpsOf = (plan: Plan) => plan.waves.flatMap(({ lookUps }) => lookUps);

function collectionsOf(plan: Plan) {
  const used = new Set([...operationsOf(plan), ...lookUpsOf(plan)].map(({ collection }) => collection));
  return collections().filter(({ name }) => used.has(name));
}

export async function prepare(db: Db, plan: Plan): Promise<void> {
  const needs = [
    ...operationsOf(plan).map((each) => ({ collection: each.collection, documents: documentsBefore(each) })),
    ...lookUpsOf(plan),
  ];
  for (const { name } of collectionsOf(plan)) {
    const documents = needs.flatMap((need) => (need.collection === name ? need.documents : []));
    if (documents.length === 0) continue;
    // On one server, two spellings of an id are duplicates.
    await db
      .collection(name)
      .insertMany(documents, { ordered: false })
      .catch((error) => (name === 'collated' && error.code === 11000 ? undefined : Promise.reject(error)));
  }
}

export async function readTruth(db: Db, plan: Plan): Promise<Truth> {
  const stored = new Map<string, Document[]>();
  for (const { name } of collectionsOf(plan)) {
    const projection = { _id: 0, mark: 1, part: 1, n: 1 };
    for (const each of await db.collection(name).find({ round: plan.round }, { projection }).toArray())
      stored.set(each.mark, [...(stored.get(each.mark) ?? []), each]);
  }
  const times = new Map(operationsOf(plan).map((each) => [each.mark, timesApplied(each, stored.get(each.mark) ?? [])]));

  const found = new Map<string, Document[]>();
  for (const { collection, id } of lookUpsOf(plan))
    found.set(id, await db.collection<any>(collection).find({ _id: id }).toArray());

  const codes = new Map<string, unknown>();
  const batched = hasFaults(plan) ? [] : plan.waves.flatMap(({ inserts }) => inserts.map((each) => each.operations[0]));
  for (const operation of batched.filter(({ flaw }) => flaw)) {
    try {
      await db.collection(operation.collection).insertOne(documentOf(operation));
    } catch (error) {
      if (!(error instanceof MongoServerError)) throw error;
      codes.set(operation.mark, error.code);
    }
  }
  return { times, found, codes };
}

/** Keeps the collections small, since most filters scan them. */
export async function clear(db: Db, plan: Plan): Promise<void> {
  for (const { name } of collectionsOf(plan).filter(isOrdinary))
    await db.collection(name).deleteMany({ round: plan.round });
}
