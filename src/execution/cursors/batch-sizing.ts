import { Fault } from '../../bson/fault';
import type { CursorReply } from '../../wire/cursor-reply';

// Left to itself, a server sends 101 documents and then 16 MiB at a time, while the client idles. Batches of about
// 1 MiB stay in the processor's cache, keep memory flat, and can be made while the one before is decoded.

const FIRST_BATCH_COUNT = 101;
const TARGET_BYTES = 1024 * 1024;
/** A slower network needs larger batches: one more TARGET_BYTES for each such span of its round trip. */
const ROUND_TRIP_STEP_MS = 5;
const LARGEST_BATCH_BYTES = 16 * 1024 * 1024;
/** What a document is taken to weigh before any has been seen. */
const GUESSED_BYTES = 1024;
/** Below this round trip, the first batch is left to the server, as the specification has it. */
const DISTANT_MS = 10;

/** How many documents a batch holds, and in how many bytes. */
export interface BatchMeasure {
  readonly count: number;
  readonly bytes: number;
}

export function measure({ batch }: CursorReply): BatchMeasure {
  try {
    const documents = batch.restart();
    const start = documents.end;
    let count = 0;
    while (documents.next()) count++;
    return { count, bytes: documents.end - start };
  } catch (error) {
    throw Fault.whileDecoding(error);
  }
}

/** Whether a first batch is as full as the server makes one, so that a long result is likely to follow. */
export function isFullFirstBatch({ count, bytes }: BatchMeasure): boolean {
  return count >= FIRST_BATCH_COUNT || bytes >= TARGET_BYTES;
}

/** The first `batchSize` for a reader of every document, or undefined to leave it to the server. */
export function firstBatchSize(roundTripMS: number): number | undefined {
  return roundTripMS < DISTANT_MS ? undefined : Math.min(targetBytes(roundTripMS), LARGEST_BATCH_BYTES) / GUESSED_BYTES;
}

/** The `batchSize` to ask for after `last`, or undefined to leave it to the server. */
export function nextBatchSize(last: BatchMeasure, roundTripMS: number): number | undefined {
  const target = targetBytes(roundTripMS);
  if (last.count === 0 || target >= LARGEST_BATCH_BYTES) return undefined;
  return Math.ceil((target * last.count) / last.bytes);
}

function targetBytes(roundTripMS: number): number {
  return TARGET_BYTES * Math.max(Math.floor(roundTripMS / ROUND_TRIP_STEP_MS), 1);
}
