/** An item's place in a `LinkedList`. */
export interface Link<T> {
  readonly item: T;
  previous: Link<T> | undefined;
  next: Link<T> | undefined;
}

/** A queue that anyone may leave in constant time. A `Set` would rescan its holes to find the first item. */
export class LinkedList<T> {
  first: Link<T> | undefined;
  #last: Link<T> | undefined;

  add(item: T): Link<T> {
    const link = { item, previous: this.#last, next: undefined };
    if (this.#last === undefined) this.first = link;
    else this.#last.next = link;
    this.#last = link;
    return link;
  }

  addFirst(item: T): Link<T> {
    const link = { item, previous: undefined, next: this.first };
    if (this.first === undefined) this.#last = link;
    else this.first.previous = link;
    this.first = link;
    return link;
  }

  /** Call once for each link. */
  remove(link: Link<T>): void {
    const { previous, next } = link;
    if (previous === undefined) this.first = next;
    else previous.next = next;
    if (next === undefined) this.#last = previous;
    else next.previous = previous;
    link.previous = undefined;
    link.next = undefined;
  }

  /** The items as they are now. */
  toArray(): T[] {
    const items: T[] = [];
    for (let link = this.first; link !== undefined; link = link.next) items.push(link.item);
    return items;
  }
}
