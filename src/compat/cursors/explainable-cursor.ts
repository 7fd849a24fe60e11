import type { Document } from '../../index';
import type * as library from '../../library/index';
import { explainOptionsOf } from '../crud/call-options';
import { translated } from '../crud/translated';
import { AbstractCursor, type CursorParent } from './abstract-cursor';
import { PlanSource, type Source } from './source';

/** The cursor of a `find` or an `aggregate`. */
export abstract class ExplainableCursor<Parent extends CursorParent = CursorParent> extends AbstractCursor<Parent> {
  /** It takes a verbosity, `{ timeoutMS }`, or both. */
  explain(first?: unknown, second?: { readonly timeoutMS?: number }): Promise<Document> {
    const isLimit = second == null && typeof first === 'object' && first !== null && !('verbosity' in first);
    const timeoutMS = ((isLimit ? first : second) as typeof second)?.timeoutMS;
    const options = explainOptionsOf((isLimit ? undefined : first) ?? true);
    return translated(() => this.libraryCursor().explain(timeoutMS == null ? options : { ...options, timeoutMS }));
  }

  protected openSource(): Source {
    const { explain } = this.cursorOptions;
    const cursor = this.libraryCursor();
    return explain == null ? cursor : new PlanSource(cursor.explain(explainOptionsOf(explain)));
  }

  /** An unread cursor of the library, with the options as they are now. */
  protected abstract libraryCursor(): library.FindCursor | library.AggregationCursor;
}
