/** The links that let a member leave from anywhere in the queue at once. They are the queue's to set. */
export interface Queued<T> {
  ahead: T | undefined;
  behind: T | undefined;
}

/** First come, first served; joining and leaving take constant time however long the queue is. */
export class WaitQueue<T extends Queued<T>> {
  first: T | undefined;
  length = 0;
  #last: T | undefined;

  join(member: T): void {
    member.ahead = this.#last;
    if (this.#last === undefined) this.first = member;
    else this.#last.behind = member;
    this.#last = member;
    this.length++;
  }

  /** Says whether it was still in the queue. */
  leave(member: T): boolean {
    const { ahead, behind } = member;
    if (ahead === undefined && this.first !== member) return false;
    if (ahead === undefined) this.first = behind;
    else ahead.behind = behind;
    if (behind === undefined) this.#last = ahead;
    else behind.ahead = ahead;
    member.ahead = member.behind = undefined;
    this.length--;
    return true;
  }
}
