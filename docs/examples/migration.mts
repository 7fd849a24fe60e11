// Moves each customer's embedded addresses to a collection of their own: all of them or none, and only once.
import { BulkWrite, Manager, Query, type Session, WriteConcern } from 'mongowire';

const NAME = 'move-addresses';
const [database] = process.argv.slice(2);
if (!database) {
  console.error('Usage: migration.mts DATABASE');
  process.exit(2);
}
const manager = new Manager(process.env.MONGODB_URI);

/** It may be run again after a write conflict or an election, so it keeps nothing outside the transaction. */
async function migrate(session: Session): Promise<string> {
  const records = await manager.executeQuery(`${database}.migrations`, new Query({ _id: NAME }), { session });
  if (await records.next()) return 'was applied before';
  // The record commits with the work. Of two runs at once, one conflicts here, starts again and finds it.
  const record = new BulkWrite();
  record.insert({ _id: NAME, appliedAt: new Date() });
  await manager.executeBulkWrite(`${database}.migrations`, record, { session });

  const query = new Query({ addresses: { $type: 'array' } }, { projection: { addresses: 1 } });
  // Values that only pass through are read exactly, so that they are written back with the types that they had.
  const typeMap = { numbers: 'exact', document: 'map' } as const;
  const customers = await manager.executeQuery<{ _id: unknown; addresses: unknown[] }>(`${database}.customers`, query, {
    session,
    typeMap,
  });
  let moved = 0;
  for await (const batch of customers.batches()) {
    const [inserts, updates] = [new BulkWrite(), new BulkWrite()];
    for (const { _id, addresses } of batch) {
      for (const address of addresses) inserts.insert({ customer: _id, address });
      updates.update({ _id }, { $unset: { addresses: true } });
    }
    moved += inserts.count();
    if (inserts.count() > 0) await manager.executeBulkWrite(`${database}.addresses`, inserts, { session });
    await manager.executeBulkWrite(`${database}.customers`, updates, { session });
  }
  return `moved ${moved} addresses`;
}

const session = manager.startSession();
try {
  const outcome = await session.withTransaction(migrate, {
    writeConcern: new WriteConcern('majority'),
    timeoutMS: 60_000,
  });
  console.log(`${NAME} ${outcome}.`);
} catch (error) {
  console.error(`${NAME} failed, and is safe to run again: ${(error as Error).message}`);
  process.exitCode = 1;
} finally {
  await session.endSession();
}
