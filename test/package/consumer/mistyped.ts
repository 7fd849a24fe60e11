// Each line that ends in an error code must fail with it, and no other line may.
import { BulkWrite, Manager, Query } from 'mongowire';
import { Client } from 'mongowire/library';

export async function misuse(manager: Manager): Promise<unknown> {
  await manager.executeQuery('app.people', new BulkWrite()); // TS2345
  await manager.executeBulkWrite('app.people', new BulkWrite({ ordered: 'yes' })); // TS2322
  const people = await (await manager.executeQuery<{ name: string }>('app.people', new Query({}))).toArray();
  return people[0].age; // TS2339
}

export async function misuseLibrary(client: Client): Promise<unknown> {
  const people = client.db().collection<{ name: string; born: number }>('people');
  await people.updateOne({}, { $set: { born: 'long ago' } }); // TS2322
  await people.deleteOne({ nmae: 'Ada' }); // TS2353
  return (await people.findOne())?.age; // TS2339
}
