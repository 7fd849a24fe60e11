import { BulkWriteException, Double, Manager, ObjectId, Query } from 'mongowire';
import { DocumentManager } from '../../docs/examples/odm/document-manager.mts';
import { date, day, embed, list, money, objectId, string } from '../../docs/examples/odm/fields.mts';
import { ConflictError } from '../../docs/examples/odm/flush.mts';
import { map } from '../../docs/examples/odm/mapping.mts';
import { Schema } from '../../docs/examples/odm/schema.mts';
import { Day, Money } from '../../docs/examples/odm/values.mts';
import { useReplicaSet } from '../support/deployments';
import { Account, Atlas, Battery, Book, Category, Maker, Part, Product, schema, Size } from './odm-model';
import { runExample } from './run-example';

const set = useReplicaSet({ members: 1 });
let manager: Manager;
let dm: DocumentManager;
let db: string;
let commands = [];
let onCommand: (() => void) | undefined;

const open = () => new DocumentManager(manager, db, schema);
const make = (type, fields) => Object.assign(new type(), fields);
const server = (command) => set.members[0].command(db, command);
const stored = async (collection) => (await server({ find: collection, sort: { _id: 1 } })).cursor.firstBatch;
const names = (products) => products.map(({ name }) => name);
const failOnce = (command, data) =>
  set.members[0].command('admin', {
    configureFailPoint: 'failCommand',
    mode: { times: 1 },
    data: { failCommands: [command], ...data },
  });

/** The commands that `action` sends, such as 'find products'. They are left whole in `commands`. */
async function sentBy(action) {
  commands = [];
  await action();
  return commands.map(({ commandName, command }) => `${commandName} ${command[commandName]}`);
}

async function save(...entities) {
  for (const entity of entities) dm.persist(entity);
  await dm.flush();
  return entities;
}

beforeAll(() => {
  manager = new Manager(set.uri, {}, { typeMap: { root: 'map', numbers: 'exact' } }); // Which the ODM must not rely on.
  manager.addSubscriber({ commandStarted: (event) => void (commands.push(event), onCommand?.()) });
});
afterAll(() => manager.close());
beforeEach(() => {
  db = `odm_${new ObjectId()}`;
  dm = open();
  onCommand = undefined;
});

test('the guide runs as it stands', async () => {
  const { code, stdout, stderr } = await runExample('odm/first-steps.mts', [], set.uri);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout.trimEnd().split('\n')).toEqual([
    expect.stringMatching(/^1\. Created: Kettle at 19\.99, with the id [\da-f]{24}$/),
    '2. By id: Kettle at 19.99',
    '3. By name, cheapest first: Mug at 4.50, Mug at 6.00',
    '4. The same object: true, of 4 in all',
    '5. Updated: Steel kettle at 19.99',
    '6. Under 10, dearest first: Mug at 6.00, Mug at 4.50',
    '7. In order: Apron, Mug, Mug, Steel kettle',
    '8. After removal: nothing',
  ]);
});

describe('mapping', () => {
  test('money and days go through codecs, in documents, changes and queries', async () => {
    class Payment {}
    class Invoice {}
    const invoices = new Schema([
      map(Payment, { fields: { amount: money(), on: day() } }),
      map(Invoice, {
        collection: 'invoices',
        fields: { id: objectId(), due: day('d'), made: date(), payments: list(embed(Payment)) },
      }),
    ]);
    const payments = [make(Payment, { amount: new Money('-0.5'), on: new Day('2024-02-29') })];
    const invoice = make(Invoice, { due: new Day('2024-03-01'), made: new Date(5), payments });
    dm = new DocumentManager(manager, db, invoices);
    await save(invoice);
    invoice.due = new Day('2024-04-01');
    await dm.flush();
    const [document] = await stored('invoices');
    expect([document.d, String(document.payments[0].amount)]).toEqual([new Date('2024-04-01'), '-0.50']);
    const find = () =>
      new DocumentManager(manager, db, invoices)
        .createQueryBuilder<any>(Invoice)
        .field('due')
        .gt(new Day('2024-03-15'))
        .execute();
    expect(await find()).toEqual([invoice]);
    await server({ update: 'invoices', updates: [{ q: {}, u: { $set: { 'payments.0.on': new Date(1) } } }] });
    await expect(find()).rejects.toThrow(/"payments.0.on".* is not a day/);
  });

  test('every kind of field is stored as mapped, and comes back', async () => {
    const maker = make(Maker, { id: 'acme' });
    const parts = [make(Part, { label: 'lid' }), make(Battery, { label: 'AA', volts: 3, maker })];
    const plain = { price: 20, active: false, changed: new Date(5) };
    const product = make(Product, { ...plain, name: 'Kettle', sold: 3n, size: make(Size, { width: 2 }), parts, maker });
    await save(product, maker);
    const raw = await manager.executeQuery(`${db}.products`, new Query({}), { typeMap: { numbers: 'bigint' } });
    expect(await raw.toArray()).toEqual([
      {
        ...plain,
        _id: product.id,
        title: 'Kettle',
        sold: 3n,
        size: { w: 2 },
        maker: 'acme',
        categories: [],
        parts: [{ label: 'lid' }, { label: 'AA', volts: 3, maker: 'acme', is: 'battery' }],
      },
    ]);
    expect((await server({ count: 'products', query: { price: { $type: 'double' } } })).n).toBe(1);
    dm = open();
    expect(await dm.getRepository(Product).find(product.id)).toStrictEqual(product);
    expect(await sentBy(() => dm.flush())).toEqual([]);
  });

  test.each([
    [{ price: '5' }, 'Product.price must be a number'],
    [{ size: make(Size, { width: 1.5 }) }, 'Size.width must be a 32-bit integer'],
    [{ size: { width: 1 } }, 'Product.size must be an instance of Size'],
    [{ maker: make(Maker, { id: 'nobody' }) }, 'Product.maker refers to an object that was not persisted'],
  ])('%j is refused before anything is sent', async (fields, message) => {
    const flush = () => expect(save(new Category(), make(Product, fields))).rejects.toThrow(message);
    expect(await sentBy(flush)).toEqual([]);
  });

  test('a stored value of the wrong type fails the load, and leaves nothing half built', async () => {
    const _id = new ObjectId();
    await server({ insert: 'products', documents: [{ _id, title: 'Good' }, { title: 7 }] });
    await expect(dm.getRepository(Product).findAll()).rejects.toThrow('The stored Product.name must be a string');
    expect(await sentBy(() => dm.getRepository(Product).find(_id))).toEqual(['find products']);
  });

  test('mappings and settings that cannot work are refused', () => {
    const root = map(Product, { collection: 'products', fields: { id: string() } });
    expect(() => new Schema([map(Size, { collection: 'sizes', fields: {} })])).toThrow('must map an id');
    expect(() => new Schema([root, map(Book, { fields: {} })])).toThrow('needs a discriminator');
    expect(() => dm.persist(new Size())).toThrow('can only be embedded');
    expect(() => new DocumentManager(new Manager(set.uri, { w: 0 }), db, schema)).toThrow('w: 0');
  });

  test('a hierarchy shares a collection, and a query gives a class and its subclasses', async () => {
    const [, book] = await save(
      make(Product, { name: 'a' }),
      make(Book, { name: 'b', pages: 9 }),
      make(Atlas, { name: 'c' }),
    );
    expect((await stored('products')).map(({ kind }) => kind)).toEqual([undefined, 'book', 'atlas']);
    const classesOf = async (type) =>
      (await open().getRepository(type).findBy({}, { name: 'asc' })).map((found) => found.constructor);
    expect(await classesOf(Product)).toEqual([Product, Book, Atlas]);
    expect(await classesOf(Book)).toEqual([Book, Atlas]);
    for (const each of [dm, open()]) expect(await each.getRepository(Atlas).find(book.id)).toBeNull();
    await server({ insert: 'products', documents: [{ kind: 'film' }] });
    await expect(classesOf(Product)).rejects.toThrow('discriminator "film"');
  });

  test('indexes are made under the stored names, and again without harm', async () => {
    await dm.ensureIndexes();
    await dm.ensureIndexes();
    expect((await server({ listIndexes: 'products' })).cursor.firstBatch.slice(1)).toMatchObject([
      { key: { title: 1 }, unique: true },
      { key: { 'size.w': 1, price: -1 } },
      { key: { pages: 1 }, sparse: true },
    ]);
  });
});

describe('reading', () => {
  test('one document is one object, even for loads at once, and a query keeps unflushed changes', async () => {
    const [{ id }] = await save(make(Product, { name: 'Mug' }));
    const products = open().getRepository(Product);
    const [one, [other]] = await Promise.all([products.find(id), products.findAll()]);
    expect(other).toBe(one);
    one.name = 'Cup';
    expect((await products.findOneBy({ name: 'Mug' })).name).toBe('Cup');
    expect(await sentBy(async () => expect(await products.find(id)).toBe(one))).toEqual([]);
    expect(() => dm.persist(make(Product, { id }))).toThrow('Another object');
  });

  test('the query builder', async () => {
    const [red] = await save(new Category());
    await save(
      ...['a', 'b', 'c', 'd'].map((name, n) =>
        make(Product, {
          name,
          price: n,
          size: n ? make(Size, { width: n }) : undefined,
          categories: n % 2 ? [red] : [],
        }),
      ),
    );
    const query = () => dm.createQueryBuilder(Product);
    const cases = {
      b: query().field('size.width').equals(1),
      bc: query().field('price').gt(0).field('price').lte(2),
      c: query().field('price').gte(2).field('price').lt(3),
      ad: query().field('name').in(['a', 'd']),
      d: query().field('name').notIn(['a', 'b']).field('name').notEquals('c'),
      a: query().field('size').exists(false),
      bd: query().field('categories').equals(red),
      cb: query().sort('price', 'desc').skip(1).limit(2),
    };
    for (const [expected, builder] of Object.entries(cases))
      expect(names(await builder.sort('name').execute()).join('')).toBe(expected);
  });

  test('criteria are values: no operator, no undefined, no unmapped name', async () => {
    const products = dm.getRepository(Product);
    await expect(products.findOneBy({ name: { $ne: '' } })).rejects.toThrow('Product.name must be a string');
    await expect(products.findOneBy({ name: undefined })).rejects.toThrow('undefined');
    await expect(products.findOneBy({ title: 'a' })).rejects.toThrow('no mapped property "title"');
  });

  test('references take one query for each collection, and none for what is managed', async () => {
    const makers = await save(...['a', 'b', 'c'].map((id) => make(Maker, { id })));
    const categories = await save(make(Category, { name: 'x' }), make(Category, { name: 'y' }));
    const parts = [make(Part, { maker: makers[2] })];
    const saved = await save(
      ...Array.from({ length: 20 }, (_, n) => make(Product, { maker: makers[n % 2], parts, categories })),
    );
    let products;
    dm = open();
    const findAll = async () => (products = await dm.getRepository(Product).findAll());
    expect((await sentBy(findAll)).sort()).toEqual(['find categories', 'find makers', 'find products']);
    expect(products).toStrictEqual(saved);
    expect(products[0].maker).toBe(products[2].maker);
    for (const product of products) dm.detach(product);
    expect(await sentBy(findAll)).toEqual(['find products']);
  });

  test('a cycle of references closes, and one to a deleted document reads as absent and stays stored', async () => {
    const [a, b] = [make(Maker, { id: 'a' }), make(Maker, { id: 'b' })];
    [a.partner, b.partner] = [b, a];
    await save(a, b);
    const loaded = await open().getRepository(Maker).find('a');
    expect(loaded.partner.partner).toBe(loaded);
    dm.remove(b);
    await dm.flush();
    await dm.flush(); // `a` still holds `b`.
    dm = open();
    expect((await dm.getRepository(Maker).find('a')).partner).toBeUndefined();
    await dm.flush();
    expect(await stored('makers')).toEqual([{ _id: 'a', partner: 'b' }]);
  });
});

describe('flush', () => {
  test('writes only changed fields, and leaves those of other writers', async () => {
    const [product] = await save(
      make(Product, {
        name: 'Mug',
        price: 4,
        active: true,
        changed: new Date(0),
        size: make(Size, { width: 1, height: 2 }),
      }),
    );
    await server({ update: 'products', updates: [{ q: {}, u: { $set: { title: 'Cup', 'size.h': 9, unmapped: 1 } } }] });
    product.size.width = 5;
    product.changed.setTime(7);
    product.active = undefined;
    product.parts.push(make(Part, { label: 'lid' }));
    expect(await sentBy(() => dm.flush())).toEqual(['update products']);
    const { $set, $unset } = commands[0].command.updates[0].u;
    expect([Object.keys($set), Object.keys($unset)]).toEqual([['changed', 'size.w', 'parts'], ['active']]);
    expect(await stored('products')).toEqual([
      {
        _id: product.id,
        title: 'Cup',
        price: 4,
        changed: new Date(7),
        size: { w: 5, h: 9 },
        unmapped: 1,
        parts: [{ label: 'lid' }],
        categories: [],
      },
    ]);
    expect(await sentBy(() => dm.flush())).toEqual([]);
  });

  test('is one bulk for each collection, in which a unique value can change hands', async () => {
    await dm.ensureIndexes();
    const [a, b, c, d] = await save(...[...'abcd'].map((name) => make(Product, { name })));
    for (const entity of [make(Book, { name: 'a' }), new Category(), make(Product, { name: 'b' }), new Category()])
      dm.persist(entity);
    [a.name, b.name] = ['c', 'd'];
    dm.remove(c);
    dm.remove(d);
    expect(await sentBy(() => dm.flush())).toEqual([
      'delete products',
      'update products',
      'insert products',
      'insert categories',
    ]);
    expect(new Set(commands.map(({ operationId }) => operationId)).size).toBe(2);
    expect((await stored('products')).map(({ title }) => title)).toEqual([...'cdab']);
  });

  test('persist and remove cancel out, and an id cannot change', async () => {
    const [kept] = await save(new Category());
    const never = new Category();
    dm.persist(never);
    dm.remove(never);
    dm.remove(kept);
    expect(await dm.getRepository(Category).find(kept.id)).toBeNull();
    dm.persist(kept);
    expect(await sentBy(() => dm.flush())).toEqual([]);
    kept.id = new ObjectId();
    await expect(dm.flush()).rejects.toThrow('cannot change');
  });

  test('a change made during a flush is left for the next, and a second flush is refused', async () => {
    const category = make(Category, { name: 'before' });
    onCommand = () => (category.name = 'during');
    const first = save(category);
    await expect(dm.flush()).rejects.toThrow('under way');
    await first;
    expect(await stored('categories')).toMatchObject([{ name: 'before' }]);
    await dm.flush();
    expect(await stored('categories')).toMatchObject([{ name: 'during' }]);
  });

  test('lifecycle events come in order, and what a pre listener sets is written', async () => {
    const log = [];
    const listen = () => {
      for (const name of [
        'postLoad',
        'prePersist',
        'postPersist',
        'preUpdate',
        'postUpdate',
        'preRemove',
        'postRemove',
      ]) {
        dm.on(name, Product, () => log.push(name));
      }
      dm.on('preUpdate', Product, (product) => (product.changed = new Date(1)));
    };
    listen();
    await save(new Book(), new Category());
    dm = open();
    listen();
    const [book] = await dm.getRepository(Book).findAll();
    await dm.flush();
    book.pages = 1;
    await dm.flush();
    expect(await stored('products')).toMatchObject([{ pages: 1, changed: new Date(1) }]);
    dm.remove(book);
    await dm.flush();
    expect(log.join(' ')).toBe('prePersist postPersist postLoad preUpdate postUpdate preRemove postRemove');
  });

  describe.each([false, true])('with transaction: %s', (transaction) => {
    const flush = () => dm.flush({ transaction });
    const commit = transaction ? ['commitTransaction 1'] : [];

    test('a failure leaves pending exactly what was not written', async () => {
      await dm.ensureIndexes();
      const posted = [];
      dm.on('postPersist', Object, ({ name }) => posted.push(name));
      const products = [...'aac'].map((name) => make(Product, { name }));
      for (const entity of [make(Category, { name: 'x' }), ...products, make(Maker, { id: 'm', name: 'm' })])
        dm.persist(entity);
      await expect(flush()).rejects.toThrow(BulkWriteException);
      expect(posted).toEqual(transaction ? [] : ['x', 'a']);
      expect([...(await stored('categories')), ...(await stored('products'))]).toHaveLength(posted.length);

      products[1].name = 'b';
      expect(await sentBy(flush)).toEqual([
        ...(transaction ? ['insert categories'] : []),
        'insert products',
        'insert makers',
        ...commit,
      ]);
      expect(posted).toEqual([...'xabcm']);
      expect((await stored('products')).map(({ title }) => title)).toEqual([...'abc']);
      expect(await sentBy(flush)).toEqual([]);
    });

    test.each(['updated', 'deleted'])('an update of what another has %s is a conflict', async (what) => {
      const accounts = await save(...[...'abc'].map((id) => make(Account, { id })));
      const other = open();
      const theirs = await other.getRepository(Account).find('b');
      if (what === 'deleted') other.remove(theirs);
      else theirs.balance = 1; // The very change that is made below, so the stored values could not show who won.
      await other.flush();
      for (const account of accounts) account.balance++;
      const error = await flush().catch((error) => error);
      expect(error).toBeInstanceOf(ConflictError);
      expect(error.entity).toBe(accounts[1]);
      expect(accounts.map(({ version }) => version)).toEqual([transaction ? 1 : 2, 1, 1]);

      dm.detach(accounts[1]);
      const fresh = await dm.getRepository(Account).find('b');
      if (fresh) fresh.balance++;
      await flush();
      const b = what === 'deleted' ? [] : [{ _id: 'b', balance: 2, v: 3 }];
      expect(await stored('accounts')).toEqual([{ _id: 'a', balance: 1, v: 2 }, ...b, { _id: 'c', balance: 1, v: 2 }]);
    });

    test('removing a stale copy is a conflict, and removing what is gone is not', async () => {
      const accounts = await save(...[...'abc'].map((id) => make(Account, { id })));
      await server({ delete: 'accounts', deletes: [{ q: { _id: 'a' }, limit: 1 }] });
      await server({ update: 'accounts', updates: [{ q: { _id: 'b' }, u: { $inc: { v: 1 } } }] });
      for (const account of accounts) dm.remove(account);
      await expect(flush()).rejects.toMatchObject({ name: 'ConflictError', entity: { id: 'b' } });
      expect(await stored('accounts')).toHaveLength(transaction ? 2 : 1);
      dm.detach(accounts[1]);
      expect(await sentBy(flush)).toEqual(transaction ? ['delete accounts', 'find accounts', ...commit] : []);
      expect(await stored('accounts')).toMatchObject([{ _id: 'b' }]);
    });
  });

  test('a document from before versions were mapped gets one', async () => {
    await server({ insert: 'accounts', documents: [{ _id: 'old', balance: new Double(1) }] });
    (await dm.getRepository(Account).find('old')).balance = 2;
    await dm.flush();
    expect(await stored('accounts')).toEqual([{ _id: 'old', balance: 2, v: 1 }]);
  });

  test('a command that fails leaves its changes pending, and those of the command before written', async () => {
    const [account] = await save(make(Account, { id: 'a' }));
    account.balance = 1;
    await failOnce('insert', { errorCode: 8 });
    await expect(save(make(Account, { id: 'b' }))).rejects.toThrow(BulkWriteException);
    expect(await sentBy(() => dm.flush())).toEqual(['insert accounts']);
  });

  test('a transaction that runs twice counts once', async () => {
    const [account] = await save(make(Account, { id: 'a' }));
    account.balance = 1;
    dm.persist(make(Account, { id: 'b' }));
    await failOnce('insert', { errorCode: 112 });
    const attempt = ['update accounts', 'insert accounts'];
    expect(await sentBy(() => dm.flush({ transaction: true }))).toEqual([
      ...attempt,
      'abortTransaction 1',
      ...attempt,
      'commitTransaction 1',
    ]);
    expect(account.version).toBe(2);
    expect(await stored('accounts')).toMatchObject([{ v: 2 }, { v: 1 }]);
  });
});
