import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, SLOW, spawn } from '../support/programs';
import { programFor, PROGRAMS } from './type-schemas';

/** Each has one mistake, which begins at the mark. */
const MISTAKES = [
  "c.find({ f0: 'a', ^nmae: 1 });",
  "c.find({ f0: 'a', ^f1: 'text' });",
  "c.find({ f0: 'a', ^'f3.2': 1 });",
  "c.find({ $or: [{ f0: 'a' }, { ^f1: 'text' }] });",
  "c.find({ [String(1)]: 1, ^f1: 'text' });",
  "c.updateOne({}, { $set: { f0: 'a', ^nmae: 1 } });",
  "c.updateOne({}, { $set: { f0: 'a', ^f1: 'text' } });",
  "c.updateOne({}, { $set: { f0: 'a' }, $inc: { ^f0: 1 } });",
  'c.updateOne({}, { $push: { ^f3: 1 } });',
  'c.strict().find({}, { sort: { f0: 1, ^nmae: 1 } });',
  'c.strict().findOne({}, { projection: { f0: 1, ^nmae: 1 } });',
];

test(
  'a wide schema and a recursive one compile, and each error points at the wrong field',
  async () => {
    mkdirSync(join(ROOT, '.cache'), { recursive: true });
    const folder = mkdtempSync(join(ROOT, '.cache/types-'));
    const expected: string[] = [];
    const files = Object.values(PROGRAMS).map((body, index) => {
      const text = programFor('mongowire/library', `${body}\n${MISTAKES.join('\n')}`);
      text
        .split('\n')
        .forEach((line, at) => line.includes('^') && expected.push(`${index}.mts(${at + 1},${line.indexOf('^') + 1})`));
      writeFileSync(join(folder, `${index}.mts`), text.replaceAll('^', ''));
      return `${index}.mts`;
    });
    const compilerOptions = { module: 'nodenext', strict: true, skipLibCheck: true, noEmit: true, types: ['node'] };
    writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
    const { stdout } = await spawn(folder, [process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc')]);
    rmSync(folder, { recursive: true });
    expect(stdout.match(/^\S+\(\d+,\d+\)/gm)).toEqual(expected);
    // No error begins by blaming a path that the program does not have.
    expect(stdout).not.toMatch(/index signatures are incompatible/);
  },
  SLOW,
);
