// Each operation leaves a mark of its own: what it needs beforehand, what is sent, and how the mark is read.
import type { Document } from 'mongodb';

export type Kind = 'insert' | 'increment' | 'upsert' | 'delete' | 'updateMany' | 'deleteMany';
export type Flaw = 'duplicate' | 'invalid' | 'no time' | 'off the globe' | 'bad target';

export interface Operation {
  /** `m<round>.<call>.<index>;`, which is in no other operation's documents. */
  mark: string;
  round: number;
  collection: string;
  kind: Kind;
  /** The shard key. */
  side: number;
  /** With a `bad target`, an operation on several documents fails on the last of them. */
  flaw?: Flaw;
  /** How long the server takes over each document that it matches. */
  sleepMS?: number;
  /** Leaves the shard key out of an increment's filter. */
  isBroadcast?: boolean;
  /** Bytes added to an insert's document, or to an upsert's id. */
  padding?: number;
  /** An insert's, which no other call of the round has. A server quotes it where it quotes no mark. */
  latitude?: number;
}

const SEVERAL = [0, 1, 2, 3];

/** The calls whose marks are in this text. */
export function callsIn(text: string): Set<number> {
  return new Set(Array.from(text.matchAll(/m\d+\.(\d+)\.\d+;/g), (match) => Number(match[1])));
}

/** What must be stored before the operation runs. */
export function documentsBefore({ mark, round, kind, side, flaw }: Operation): Document[] {
  const target = (part: number, side: number, isBad = false) => {
    return { _id: `${mark}${part}`, mark, round, side, part, n: 0, divisor: isBad ? 0 : 1, ...(isBad && { x: '' }) };
  };
  switch (kind) {
    case 'insert':
      return flaw === 'duplicate' ? [{ _id: mark, round, side }] : [];
    case 'upsert':
      return [];
    case 'increment':
      return [target(0, side, !!flaw)];
    case 'delete': // The second is there for a second application to take.
      return [target(0, side), target(1, side)];
    case 'updateMany':
    case 'deleteMany':
      return SEVERAL.map((part) => target(part, (side + part) % 2, !!flaw && part === SEVERAL.at(-1)));
  }
}

export function documentOf({ mark, round, side, flaw, padding, latitude = 0 }: Operation): Document {
  return {
    _id: mark,
    mark,
    round,
    side,
    grade: flaw === 'invalid' ? `bad ${mark}` : 'good',
    place: { type: 'Point', coordinates: [flaw === 'off the globe' ? 200 : 20, latitude] },
    ...(flaw !== 'no time' && { time: new Date('2020-01-01') }),
    ...(padding && { padding: 'x'.repeat(padding) }),
  };
}

/** The write model's name and fields. */
export function modelOf(operation: Operation): [name: string, fields: Document] {
  const { mark, round, kind, side, flaw, sleepMS, isBroadcast, padding = 0 } = operation;
  const slowly = sleepMS ? { $where: `sleep(${sleepMS}) || true` } : {};
  const update = { $inc: { n: 1, ...(flaw === 'bad target' && { x: 1 }) } };
  switch (kind) {
    case 'insert':
      return ['insertOne', { document: documentOf(operation) }];
    case 'increment':
      return ['updateOne', { filter: { _id: `${mark}0`, ...(!isBroadcast && { side }), ...slowly }, update }];
    case 'upsert':
      return ['updateOne', { filter: { _id: mark + 'x'.repeat(padding), mark, round, side }, update, upsert: true }];
    case 'delete':
      return ['deleteOne', { filter: { mark, side, ...slowly } }];
    case 'updateMany':
      return ['updateMany', { filter: { mark, ...slowly }, update }];
    case 'deleteMany': {
      const divides = { $expr: { $cond: [{ $eq: ['$mark', mark] }, { $divide: [1, '$divisor'] }, false] } };
      return ['deleteMany', { filter: { mark, ...slowly, ...(flaw && divides) } }];
    }
  }
}

/** How many times it was applied to each of its documents, given those that now have its mark. */
export function timesApplied({ kind }: Operation, stored: readonly Document[]): number[] {
  switch (kind) {
    case 'insert':
      return [stored.length];
    case 'increment':
    case 'upsert':
      return [stored.reduce((sum, { n }) => sum + n, 0)];
    case 'delete':
      return [2 - stored.length];
    case 'updateMany':
      return SEVERAL.map((at) => stored.find(({ part }) => part === at)?.n);
    case 'deleteMany':
      return SEVERAL.map((at) => (stored.some(({ part }) => part === at) ? 0 : 1));
  }
}
