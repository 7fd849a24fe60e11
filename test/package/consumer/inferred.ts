// A package that emits declarations must be able to name whatever is inferred from ours.
import type { UriOptions } from 'mongowire';
import type {
  AnyBulkWriteOperation,
  ChangeStreamDocument,
  ClientOptions,
  Filter,
  UpdateFilter,
} from 'mongowire/library';

interface Person {
  name: string;
  tags: string[];
  born: number;
}

export const uriOptions = (options: UriOptions) => ({ ...options });
export const clientOptions = (options: ClientOptions) => ({ ...options });
export const either = (a: Filter<Person>, b: Filter<Person>) => ({ $or: [a, { ...b }] });
export const updates = (update: UpdateFilter<Person>) => [update, { ...update }] as const;
export const updateOf = (write: AnyBulkWriteOperation<Person>) => ('updateOne' in write ? write.updateOne : null);
export const valid = (change: ChangeStreamDocument<Person>) => (change.operationType === 'invalidate' ? null : change);
