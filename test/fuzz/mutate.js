const EDGE_BYTES = "\x00\x01\t\n\r \x7d\x7e\x7f\x80\xa0\xff";

const shifted = (text, at, change) => String.fromCharCode(change(text.charCodeAt(at)) & 0xff);

/** Each gives how many bytes go at the place `at`, and what comes in their stead. */
const EDITS = [
  (random) => [random.below(2), random.bytes(1)],
  (random) => [random.below(2), random.pick(EDGE_BYTES)],
  (random) => [random.between(1, 4), ""],
  (random, text, at) => [1, shifted(text, at, (byte) => byte ^ (1 << random.below(8)))],
  (random, text, at) => [1, shifted(text, at, (byte) => byte + random.pick([-1, 1]))],
  (random, text, at) => [0, text.slice(at, at + random.between(1, 4)).repeat(random.pick([1, 2, 30, 300]))],
  (random, _text, _at, words) => [random.below(3), random.pick(words)],
];

function editBytes(random, text, words) {
  // Lengths and flags stand at the start of a part, and line ends at its end.
  const near = random.below(Math.min(text.length, 10) + 1);
  const at = random.pick([near, text.length - near, random.below(text.length + 1)]);
  const [removed, added] = random.pick(EDITS)(random, text, at, words);
  return text.slice(0, at) + added + text.slice(at + removed);
}

/** Changes a few of `parts`, which are lines or frames. `words` mean something in the protocol. */
export function mutate(random, parts, words) {
  const changed = [...parts];
  for (let left = random.pick([1, 1, 1, 2, 2, 3, 6]); left > 0; left--) {
    const at = random.below(changed.length);
    const kind = random.below(16);
    if (kind === 0) changed[at] = "";
    else if (kind === 1) changed.splice(at, 0, random.pick(changed));
    else if (kind === 2) changed.splice(at, 0, ...changed.splice(random.below(changed.length), 1));
    else if (kind === 3) changed.splice(at, Infinity, changed[at].slice(0, random.below(10)));
    else if (kind < 7) changed.splice(at, 0, random.pick(words));
    else changed[at] = editBytes(random, changed[at], words);
  }
  return changed;
}
