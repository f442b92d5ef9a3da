/** Random choices that depend on the seed alone. Text has one character for each byte. */
export class Random {
  #state;

  constructor(seed) {
    this.#state = seed;
  }

  /** An integer from 0 to `bound - 1`: a counter, scrambled so that neighbouring seeds have nothing in common. */
  below(bound) {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    let bits = Math.imul(this.#state ^ (this.#state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) % bound;
  }

  between(min, max) {
    return min + this.below(max - min + 1);
  }

  oneIn(count) {
    return this.below(count) === 0;
  }

  pick(choices) {
    return choices[this.below(choices.length)];
  }

  /** From `min` to `max` results of `make(index)`. */
  list(min, max, make) {
    return Array.from({ length: this.between(min, max) }, (_, index) => make(index));
  }

  text(min, max, alphabet) {
    return this.list(min, max, () => this.pick(alphabet)).join("");
  }

  bytes(min, max = min) {
    return Buffer.from(this.list(min, max, () => this.below(256))).toString("latin1");
  }

  /** Mostly a few bytes, and now and then about as many as one of `edges`, where an encoding changes. */
  payload(edges) {
    if (!this.oneIn(12)) return this.bytes(0, 24);
    return "".padEnd(this.pick(edges) + this.between(-1, 1), this.bytes(1, 16));
  }

  /** `text` in pieces, none of them empty: cut at a few places, or with a stretch of single bytes. */
  cut(text) {
    const from = this.below(text.length + 1);
    const places = this.oneIn(4)
      ? this.list(1, 24, (index) => from + index)
      : this.list(0, 4, () => this.below(text.length + 1));
    const starts = [0, ...places].sort((a, b) => a - b);
    return starts.map((start, i) => text.slice(start, starts[i + 1])).filter((piece) => piece !== "");
  }
}
