// Random schemas, and random calls on them, supported or not. Each value for an encrypted field is marked as a secret.
import type { Document, UUID } from '../../src';
import { DETERMINISTIC, RANDOM } from './fixture';

/** Secret numbers are this and a little more, so that three of their bytes are always the same. */
export const SECRET_NUMBER = 0x5ec2e700;
const PATHS = ['a', 'b', 'n', 's.a', 's.n', 's.t.a'];

export function randomCommands(seed: number, keyId: UUID) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const below = (limit: number): number => {
    state = Math.imul(state ^ (state >>> 15), 0x2c1b3c6d) + 0x297a2d39;
    return ((state ^ (state >>> 13)) >>> 4) % limit;
  };
  const pick = <T>(...items: T[]): T => items[below(items.length)];
  const oneOf = <T>(...makers: (() => T)[]): T => pick(...makers)();
  const some = <T>(most: number, make: () => T): T[] => Array.from({ length: 1 + below(most) }, make);

  const kind = (['local', 'server', 'queryable'] as const)[seed % 3];
  const isNumber = (path: string): boolean => path.endsWith('n');
  const algorithms = new Map<string, string>();
  for (const path of PATHS.filter((each) => each === 'a' || below(2))) {
    const queryable = pick('equality', isNumber(path) ? 'range' : 'equality', isNumber(path) ? 'range' : 'unindexed');
    algorithms.set(path, kind === 'queryable' ? queryable : pick(DETERMINISTIC, DETERMINISTIC, RANDOM));
  }
  const $jsonSchema: Document = {};
  const fields = [...algorithms].map(([path, algorithm]) => {
    const bsonType = isNumber(path) ? 'int' : 'string';
    const node = path
      .split('.')
      .reduce(
        (parent, name) => (Object.assign(parent, { bsonType: 'object' }), ((parent.properties ??= {})[name] ??= {})),
        $jsonSchema,
      );
    node.encrypt = { keyId: [keyId], bsonType, algorithm };
    const bounds = algorithm === 'range' && { min: SECRET_NUMBER - 1000, max: SECRET_NUMBER + 1000 };
    return {
      path,
      bsonType,
      ...(algorithm !== 'unindexed' && { queries: { queryType: algorithm, contention: pick(0, 2), ...bounds } }),
    };
  });

  const path = (): string => pick(...PATHS);
  const value = (at: string): unknown =>
    isNumber(at)
      ? (algorithms.has(at) ? SECRET_NUMBER : 0) + below(4)
      : `${algorithms.has(at) ? 'SECRET' : 'plain'}-${below(3)}`;
  const on = (make: (at: string) => Document): Document => make(path());
  const nested = (prefix: string): Document => {
    const document: Document = {};
    for (const each of PATHS.filter((at) => at.startsWith(prefix) && below(5))) {
      const names = each.slice(prefix.length).split('.');
      names.slice(0, -1).reduce((parent, name) => (parent[name] ??= {}), document)[names.at(-1)!] = value(each);
    }
    return document;
  };
  const document = (): Document =>
    below(8)
      ? nested('')
      : oneOf<Document>(
          () => ({ s: [nested('s.')] }),
          () => on((at) => ({ [at]: value(at) })),
          () => ({ a: [value('a')] }),
          () => (kind === 'server' ? {} : { s: null }),
        );
  const operators = (at: string): unknown =>
    oneOf<unknown>(
      () => ({ [pick('$eq', '$ne')]: value(at) }),
      () => ({ [pick('$in', '$nin')]: some(3, () => value(at)).slice(below(2)) }),
      () => ({ [pick('$gt', '$gte', '$lt', '$lte')]: value(at) }),
      () => ({ [pick('$lt', '$lte')]: value(at), [pick('$gt', '$gte', '$ne')]: value(at) }),
      () => ({ $exists: pick(true, false) }),
      () => ({ $not: operators(at) }),
    );
  const expression = (): unknown =>
    on((at) =>
      oneOf<any>(
        () => ({ [pick('$eq', '$ne', '$gt')]: [pick(`$${at}`, `$$ROOT.${at}`, `$$CURRENT.${at}`), value(at)] }),
        () => ({ $eq: [{ $literal: value(at) }, `$${at}`] }),
        () => ({ $in: [`$${at}`, some(2, () => value(at))] }),
        () => ({ $cond: [expression(), 1, 0] }),
        () => ({
          $eq: [
            pick<unknown>({ $ifNull: [`$${at}`, ''] }, { $getField: at }, { $toString: `$${at}` }, [`$${at}`]),
            value(at),
          ],
        }),
        () => ({ $let: { vars: { v: '$$ROOT' }, in: { $eq: [`$$v.${at}`, value(at)] } } }),
        () => ({ $let: { vars: { v: '$s' }, in: { $eq: ['$$v.a', value('s.a')] } } }),
      ),
    );
  const odd = (at: string): Document =>
    oneOf<Document>(
      () => ({
        [at]: pick<unknown>(
          new RegExp(String(value(at))),
          { $all: [value(at)] },
          { $elemMatch: { $eq: value(at) } },
          null,
          { $type: 'string' },
        ),
      }),
      () => ({
        s: pick<unknown>(nested('s.'), { $in: [nested('s.')] }, { $elemMatch: nested('s.') }, null, { $exists: true }),
      }),
      () => ({ $where: `this.${at} == ${JSON.stringify(value(at))}` }),
      () => ({ $jsonSchema: { properties: { [at]: { enum: [value(at)] } } } }),
      () => ({ [`${at}.0`]: value(at) }),
    );
  const filter = (depth = 0): Document =>
    on((at) =>
      oneOf<Document>(
        () => ({ [at]: value(at) }),
        () => ({ [at]: operators(at) }),
        () => ({ [at]: operators(at), ...on((other) => ({ [other]: operators(other) })) }),
        () => (depth > 1 ? {} : { [pick('$and', '$or', '$nor')]: some(2, () => filter(depth + 1)) }),
        () => (below(2) ? { $expr: expression() } : odd(at)),
      ),
    );
  const update = (): any =>
    on((at) =>
      oneOf<any>(
        () => ({ $set: { [at]: value(at) } }),
        () => ({ $set: { s: nested('s.') }, $inc: { count: 1 } }),
        () => ({ $set: { touched: true }, $setOnInsert: { [at]: value(at) } }),
        () => ({ $unset: pick({ [at]: 1 }, { [at]: value(at) }, { s: '' }) }),
        () => ({ [pick('$max', '$push', '$addToSet', '$pull')]: { [at]: value(at) } }),
        () =>
          pick<any>([{ $set: { [at]: value(at) } }], { $rename: { b: 'c' } }, { $set: { [`s.$[].a`]: value('s.a') } }),
      ),
    );
  const stages = (): Document[] =>
    on((at) =>
      oneOf<any>(
        () => [{ $match: filter() }],
        () => [{ $project: { [at]: pick(0, 1) } }],
        () => [{ $addFields: { copy: `$${at}` } }, { $match: { copy: value(at) } }, { $unset: 'copy' }],
        () => [{ $project: { box: { in: `$${at}` } } }, { $match: { 'box.in': value(at) } }],
        () => [{ $set: { flag: expression() } }],
        () => [{ $set: { [at]: value(at) } }],
        () => [
          { $group: { _id: `$${at}`, size: { $sum: 1 } } },
          { $match: { _id: { $ne: value(at) } } },
          { $group: { _id: null, size: { $sum: '$size' } } },
        ],
        () => [
          { $group: { _id: '$_id', held: { [pick('$first', '$push', '$max')]: `$${at}` } } },
          { $match: { held: value(at) } },
        ],
        () => [
          { $replaceWith: { _id: '$_id', whole: '$$ROOT' } },
          { $match: { [`whole.${at}`]: value(at) } },
          { $project: { _id: 1 } },
        ],
        () => [{ $facet: { found: [{ $match: filter() }, { $count: 'size' }] } }],
        () => [
          pick<Document>(
            { $unwind: `$${at}` },
            { $sort: { [at]: 1, _id: 1 } },
            { $count: 'size' },
            { $redact: { $cond: [expression(), '$$KEEP', '$$PRUNE'] } },
          ),
        ],
      ),
    ) as Document[];

  let lastId = 0;
  const single = (): Document => ({ _id: 1 + below(lastId + 1), ...filter() });
  const upsert = () => ({ upsert: below(2) === 0 });
  const call = (): [method: string, ...args: unknown[]] =>
    oneOf<any>(
      () => ['insertOne', { _id: ++lastId + 1, ...document() }],
      () => [
        'find',
        filter(),
        pick(
          {},
          {},
          on((at) => ({ projection: { [at]: 1 } })),
          { collation: { locale: 'en', strength: 2 } },
        ),
      ],
      () => ['find', filter()],
      () => ['countDocuments', filter()],
      () => ['distinct', path(), filter()],
      () => ['aggregate', some(2, stages).flat()],
      () => ['aggregate', stages()],
      () => ['updateOne', single(), update(), upsert()],
      () => ['updateMany', filter(), update()],
      () => ['replaceOne', single(), document(), upsert()],
      () => [
        'findOneAndUpdate',
        single(),
        update(),
        { ...upsert(), returnDocument: pick('before', 'before', 'after') },
      ],
      () =>
        pick(['deleteOne', single()], ['findOneAndDelete', single()], ['deleteMany', { _id: { $gt: 6 }, ...filter() }]),
    );
  return {
    kind,
    $jsonSchema,
    fields,
    call,
    first: Array.from({ length: 6 }, () => ({ _id: ++lastId, ...nested('') })),
  };
}
