// The classes of the ODM's tests. `npm run typecheck` compiles this file, so the mistakes at its end are checked too.
import type { ObjectId } from 'mongowire';
import type { DocumentManager } from '../../docs/examples/odm/document-manager.mts';
import {
  boolean,
  date,
  double,
  embed,
  int,
  list,
  long,
  objectId,
  reference,
  string,
} from '../../docs/examples/odm/fields.mts';
import { map } from '../../docs/examples/odm/mapping.mts';
import { Schema } from '../../docs/examples/odm/schema.mts';

export class Maker {
  id?: string;
  partner?: Maker;
}
export class Category {
  id?: ObjectId;
  name = '';
}
export class Size {
  width = 0;
  height?: number;
}
export class Part {
  label = '';
  maker?: Maker;
}
export class Battery extends Part {
  volts = 0;
}
export class Product {
  id?: ObjectId;
  name = '';
  price?: number;
  sold?: bigint;
  active?: boolean;
  changed?: Date;
  size?: Size;
  parts: Part[] = [];
  maker?: Maker;
  categories: Category[] = [];
}
export class Book extends Product {
  pages = 0;
}
export class Atlas extends Book {}
export class Account {
  id?: string;
  balance = 0;
  version?: number;
}

export const schema = new Schema([
  map(Atlas, { discriminator: 'atlas', fields: {} }),
  map(Maker, { collection: 'makers', fields: { id: string(), partner: reference(Maker) } }),
  map(Category, { collection: 'categories', fields: { id: objectId(), name: string() } }),
  map(Size, { fields: { width: int('w'), height: int('h') } }),
  map(Part, { discriminatorField: 'is', fields: { label: string(), maker: reference(Maker) } }),
  map(Battery, { discriminator: 'battery', fields: { volts: int() } }),
  map(Product, {
    collection: 'products',
    discriminatorField: 'kind',
    fields: {
      id: objectId(),
      name: string('title'),
      price: double(),
      sold: long(),
      active: boolean(),
      changed: date(),
      size: embed(Size),
      parts: list(embed(Part)),
      maker: reference(Maker),
      categories: list(reference(Category)),
    },
    indexes: [{ keys: { name: 1 }, unique: true }, { keys: { 'size.width': 1, price: -1 } }],
  }),
  map(Book, { discriminator: 'book', fields: { pages: int() }, indexes: [{ keys: { pages: 1 }, sparse: true }] }),
  map(Account, {
    collection: 'accounts',
    version: 'version',
    fields: { id: string(), balance: int(), version: int('v') },
  }),
]);

export function mistakes(dm: DocumentManager): void {
  // @ts-expect-error The property is a number.
  map(Product, { fields: { price: string() } });
  // @ts-expect-error There is no such property.
  map(Product, { fields: { prize: double() } });
  // @ts-expect-error It refers to another class.
  map(Product, { fields: { maker: reference(Category) } });
  // @ts-expect-error A version is a number.
  map(Product, { fields: {}, version: 'name' });
  // @ts-expect-error The property is a number.
  dm.createQueryBuilder(Product).field('price').lt('10');
  // @ts-expect-error There is no such property.
  void dm.getRepository(Product).findBy({ title: 'Mug' });
}
