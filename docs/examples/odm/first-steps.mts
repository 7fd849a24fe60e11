// A first walk through the ODM. It works in a scratch database, which it drops at the end.
import { Command, Manager, ObjectId } from 'mongowire';
import { DocumentManager } from './document-manager.mts';
import { money, objectId, string } from './fields.mts';
import { map } from './mapping.mts';
import { Repository } from './repository.mts';
import { Schema } from './schema.mts';
import { Money } from './values.mts';

// Start with a plain class. It has no base class and no decorators, and can be tested without a database.
class Product {
  id?: ObjectId;
  name: string;
  price: Money;

  constructor(name: string, price: string) {
    this.name = name;
    this.price = new Money(price);
  }
}

// Say elsewhere how it is stored. A misspelt property, or `price: string()`, does not compile.
const schema = new Schema([
  map(Product, { collection: 'products', fields: { id: objectId(), name: string(), price: money() } }),
]);

// A query that is needed twice deserves a name, and a repository of your own is the place for it.
class ProductRepository extends Repository<Product> {
  findAllOrderedByName(): Promise<Product[]> {
    return this.createQueryBuilder().sort('name').execute();
  }
}

const manager = new Manager(process.env.MONGODB_URI);
const database = `mongowire_odm_${new ObjectId().toHexString()}`;
const show = (...products: (Product | null)[]): string =>
  products.map((product) => (product ? `${product.name} at ${product.price}` : 'nothing')).join(', ');

try {
  // persist() only takes note of an object, and gives it an id. flush() then writes them all in one bulk.
  let dm = new DocumentManager(manager, database, schema);
  const kettle = new Product('Kettle', '19.99');
  for (const product of [kettle, new Product('Mug', '6'), new Product('Mug', '4.5'), new Product('Apron', '19.99')]) {
    dm.persist(product);
  }
  await dm.flush();
  const id = kettle.id!;
  console.log(`1. Created: ${show(kettle)}, with the id ${id}`);

  // A later request has its own DocumentManager, and reads through a repository.
  dm = new DocumentManager(manager, database, schema);
  const products = dm.getRepository(Product);
  const product = await products.find(id);
  if (!product) throw new Error(`There is no product ${id}.`);
  console.log(`2. By id: ${show(product)}`);
  console.log(`3. By name, cheapest first: ${show(...(await products.findBy({ name: 'Mug' }, { price: 'asc' })))}`);

  // However a document is found, one DocumentManager has one object for it.
  const again = await products.findOneBy({ name: 'Kettle', price: new Money('19.99') });
  console.log(`4. The same object: ${again === product}, of ${(await products.findAll()).length} in all`);

  // What was read is watched already, so there is no persist(). The flush sends the name, and not the price.
  product.name = 'Steel kettle';
  await dm.flush();
  console.log(
    `5. Updated: ${show(await new DocumentManager(manager, database, schema).getRepository(Product).find(id))}`,
  );

  // For more than equality there is the query builder.
  const cheap = await dm
    .createQueryBuilder(Product)
    .field('price')
    .lt(new Money('10'))
    .sort('price', 'desc')
    .limit(10)
    .execute();
  console.log(`6. Under 10, dearest first: ${show(...cheap)}`);

  // Your own repository has the usual methods too.
  const ordered = await dm.getRepository(Product, ProductRepository).findAllOrderedByName();
  console.log(`7. In order: ${ordered.map(({ name }) => name).join(', ')}`);

  // remove() waits for the flush, as persist() does.
  dm.remove(product);
  await dm.flush();
  console.log(`8. After removal: ${show(await products.find(id))}`);
} finally {
  await manager.executeCommand(database, new Command({ dropDatabase: 1 }));
}
