// The `bulkWrite` command spans namespaces, and the addon cannot look up their schemas. So its operations are encrypted as
// the `insert`, `update` and `delete` commands that they stand for.
import { refuse } from './analysis/refusal';
import {
  arrayOf,
  bytesOf,
  documentOf,
  type Field,
  fieldOf,
  fieldsOf,
  int32,
  itemsOf,
  numberOf,
  readable,
  record,
  rootOf,
  text,
  textOf,
  type Value,
} from './bson-tree';

interface Kind {
  readonly list: string;
  /** The names that an operation's fields have in a statement. */
  readonly renames: ReadonlyMap<string, string>;
}

const KINDS = new Map<string, Kind>([
  ['insert', { list: 'documents', renames: new Map() }],
  [
    'update',
    {
      list: 'updates',
      renames: new Map([
        ['filter', 'q'],
        ['updateMods', 'u'],
        ['constants', 'c'],
      ]),
    },
  ],
  [
    'delete',
    {
      list: 'deletes',
      renames: new Map([
        ['filter', 'q'],
        ['multi', 'limit'],
      ]),
    },
  ],
]);

/** The operations of one kind on one namespace. */
interface Group {
  readonly kind: string;
  readonly namespace: number;
  readonly positions: number[];
}

export async function encryptBulkWrite(
  bytes: Buffer,
  encrypt: (database: string, command: Buffer) => Buffer | Promise<Buffer>,
): Promise<Buffer> {
  const command = rootOf(bytes);
  const [operations, namespaces] = ['ops', 'nsInfo'].map((name) => itemsOf(fieldOf(command, name)));
  if (new Map(fieldsOf(command)).size < fieldsOf(command).length) refuse('A command has a field twice');
  const groups = new Map<string, Group>();
  for (const [position, operation] of operations.entries()) {
    const [[kind, index] = []] = fieldsOf(operation);
    if (kind === undefined || !KINDS.has(kind))
      refuse('An operation of bulkWrite must begin with insert, update or delete');
    const group = groups.get(`${kind}${numberOf(index)}`) ?? { kind, namespace: numberOf(index), positions: [] };
    groups.set(`${kind}${group.namespace}`, group);
    group.positions.push(position);
  }
  for (const { kind, namespace, positions } of groups.values()) {
    const { list, renames } = KINDS.get(kind) as Kind;
    const ns = fieldOf(namespaces[namespace], 'ns');
    const [, database, collection] =
      /^([^.]+)\.(.+)$/s.exec(textOf(ns) ?? '') ?? refuse('An operation of bulkWrite has no namespace');
    const statements = positions.map((position) => statementOf(kind, fieldsOf(operations[position]).slice(1), renames));
    const result = rootOf(
      await encrypt(readable(database), bytesOf(record({ [kind]: text(collection), [list]: arrayOf(statements) }))),
    );
    for (const [at, statement] of itemsOf(fieldOf(result, list)).entries()) {
      const replaced = ([name, value]: Field): Field => {
        if (kind === 'insert') return [name, name === 'document' ? statement : value];
        return [
          name,
          /^(filter|updateMods)$/.test(name) ? (fieldOf(statement, renames.get(name) as string) as Value) : value,
        ];
      };
      operations[positions[at]] = documentOf(fieldsOf(operations[positions[at]]).map(replaced));
    }
    const information = fieldOf(result, 'encryptionInformation');
    if (information !== undefined && kind !== 'insert' && operations.length > 1)
      refuse('Only insert is supported in BulkWrite with multiple operations and Queryable Encryption');
    if (information !== undefined && fieldOf(namespaces[namespace], 'encryptionInformation') === undefined)
      namespaces[namespace] = documentOf([...fieldsOf(namespaces[namespace]), ['encryptionInformation', information]]);
  }
  const lists = new Map([
    ['ops', operations],
    ['nsInfo', namespaces],
  ]);
  return bytesOf(
    documentOf(
      fieldsOf(command).map(([name, value]) => [name, lists.has(name) ? arrayOf(lists.get(name) as Value[]) : value]),
    ),
  );
}

function statementOf(kind: string, fields: readonly Field[], renames: Kind['renames']): Value {
  if (kind === 'insert')
    return fields.length === 1 && fields[0][0] === 'document'
      ? fields[0][1]
      : refuse('An insert of bulkWrite takes a document alone');
  // What is marked under a statement's name would not be put back.
  if (fields.some(([name]) => [...renames.values()].includes(name)))
    refuse('An operation of bulkWrite has a field of another command');
  const renamed = fields.map(([name, value]): Field => [renames.get(name) ?? name, value]);
  // mongocryptd wants a number, and only the filter is taken from its answer.
  return documentOf(renamed.map(([name, value]) => [name, name === 'limit' ? int32(numberOf(value) ? 0 : 1) : value]));
}
