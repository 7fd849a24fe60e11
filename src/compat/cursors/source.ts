import type { Document } from '../../index';

/** What a cursor reads from: a cursor of the library, or something with the same members. */
export interface Source {
  readonly id: bigint | undefined;
  readonly closed: boolean;
  hasNext(): Promise<boolean>;
  next(): Promise<unknown>;
  tryNext(): Promise<unknown>;
  toArray(): Promise<unknown[]>;
  bufferedCount(): number;
  readBufferedDocuments(limit?: number): unknown[];
  close(options?: { readonly timeoutMS?: number }): Promise<void>;
}

/** The source of a cursor that was given the option `explain`: its one document is the plan. */
export class PlanSource implements Source {
  id: bigint | undefined;
  readonly #arrival: Promise<void>;
  readonly #documents: Document[] = [];

  constructor(plan: Promise<Document>) {
    this.#arrival = plan.then((document) => {
      this.#documents.push(document);
      this.id = 0n;
    });
  }

  get closed(): boolean {
    return this.id === 0n && this.#documents.length === 0;
  }

  async hasNext(): Promise<boolean> {
    await this.#arrival;
    return !this.closed;
  }

  async next(): Promise<unknown> {
    return (await this.toArray())[0] ?? null;
  }

  tryNext(): Promise<unknown> {
    return this.next();
  }

  async toArray(): Promise<unknown[]> {
    await this.#arrival;
    return this.readBufferedDocuments();
  }

  bufferedCount(): number {
    return this.#documents.length;
  }

  readBufferedDocuments(limit: number = 1): unknown[] {
    return this.#documents.splice(0, limit);
  }

  async close(): Promise<void> {
    await this.toArray().catch(() => undefined);
  }
}
