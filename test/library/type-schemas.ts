// Programs over large schemas, which a test compiles and the benchmark times.
const KINDS = [
  'string',
  'number',
  'Date',
  'string[]',
  '{ a: string; b: { c: number } }',
  '{ sku: string; n: number }[]',
];
const calls = (line: (n: number) => string) => Array.from({ length: 20 }, (_, n) => line(n)).join('\n');

export const PROGRAMS: Record<string, string> = {
  '200 fields': `interface T { ${Array.from({ length: 200 }, (_, n) => `f${n}: ${KINDS[n % 6]}`).join('; ')} }
${calls((n) => `c.find({ f${n * 6}: 'a', 'f${n * 6 + 4}.b.c': { $gt: 1 }, $or: [{ f${n * 6 + 3}: 'a' }] }).sort({ f1: 1 });`)}
${calls((n) => `c.updateOne({}, { $set: { 'f${n * 6 + 5}.$.sku': 'a' }, $inc: { f${n * 6 + 1}: 1 }, $push: { f3: 'a' } });`)}`,
  recursive: `interface T { f0: string; f1: number; f3: string[]; parent?: T; children: T[]; owner: { name: string; own: T[] } }
${calls((n) => `c.find({ f1: ${n}, 'parent.parent.f0': 'a', 'owner.name': 'a', 'children.f1': 1 }).sort({ f1: 1 });`)}
${calls((n) => `c.updateOne({}, { $set: { 'children.$.f0': 'a' }, $inc: { f1: ${n} }, $push: { f3: 'a' } });`)}`,
};

export const programFor = (from: string, body: string): string =>
  `import type { Collection } from '${from}';\ndeclare const c: Collection<T>;\n${body}\n`;
