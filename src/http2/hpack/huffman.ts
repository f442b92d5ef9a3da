import { compressionError } from "../errors.js";

/** The bits in the code of each byte, and of EOS (RFC 7541 Appendix B). The codes follow from them. */
// biome-ignore format: sixteen symbols a row
const CODE_BITS = Uint8Array.of(
  13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28,
  28, 28, 28, 28, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 28,
   6, 10, 10, 12, 13,  6,  8, 11, 10, 10,  8, 11,  8,  6,  6,  6,
   5,  5,  5,  6,  6,  6,  6,  6,  6,  6,  7,  8, 15,  6, 12, 10,
  13,  6,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,
   7,  7,  7,  7,  7,  7,  7,  7,  8,  7,  8, 13, 19, 13, 14,  6,
  15,  5,  6,  5,  6,  5,  6,  6,  6,  5,  7,  7,  6,  6,  6,  5,
   6,  7,  6,  5,  5,  6,  7,  7,  7,  7,  7, 15, 11, 14, 13, 28,
  20, 22, 20, 20, 22, 22, 22, 23, 22, 23, 23, 23, 23, 23, 24, 23,
  24, 24, 22, 23, 24, 23, 23, 23, 23, 21, 22, 23, 22, 23, 23, 24,
  22, 21, 20, 22, 22, 23, 23, 21, 23, 22, 22, 24, 21, 22, 23, 23,
  21, 21, 22, 21, 23, 22, 23, 23, 20, 22, 22, 22, 23, 22, 22, 23,
  26, 26, 20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25,
  19, 21, 26, 27, 27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27, 27,
  20, 24, 20, 21, 22, 21, 21, 23, 22, 22, 25, 25, 24, 24, 26, 23,
  26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27, 27, 27, 27, 26,
  30,
);
const EOS = 256;
const MIN_CODE_BITS = 5;
const MAX_CODE_BITS = 30;
const MAX_PADDING_BITS = 7;

/** The code is canonical: codes count up through the symbols, ordered by length and then by value. */
function canonicalCodes(): Int32Array {
  const codes = new Int32Array(CODE_BITS.length);
  let next = 0;
  for (let bits = MIN_CODE_BITS; bits <= MAX_CODE_BITS; bits++, next *= 2) {
    for (let symbol = 0; symbol <= EOS; symbol++) if (CODE_BITS[symbol] === bits) codes[symbol] = next++;
  }
  return codes;
}

const CODES = canonicalCodes();

/** The children of inner node `n` are at `2n` and `2n + 1`: another inner node, or `~symbol`. */
function codeTree(): Int16Array {
  const tree = new Int16Array(2 * EOS);
  let nodes = 1;
  for (let symbol = 0; symbol <= EOS; symbol++) {
    let node = 0;
    for (let bit = CODE_BITS[symbol] - 1; bit > 0; bit--) {
      const branch = 2 * node + ((CODES[symbol] >>> bit) & 1);
      if (tree[branch] === 0) tree[branch] = nodes++;
      node = tree[branch];
    }
    tree[2 * node + (CODES[symbol] & 1)] = ~symbol;
  }
  return tree;
}

// Decoding walks the tree four bits at a time, which can complete one symbol at most. A step holds that
// symbol in its low byte, then these flags, then where the steps of the node that it reaches begin.
const EMITS_SHIFT = 8;
const MAY_END = 1 << 9;
const HITS_EOS = 1 << 10;
const NEXT_SHIFT = 11;

function decodingSteps(): Int32Array {
  const tree = codeTree();
  // Padding is the start of EOS, which is all ones (RFC 7541 §5.2).
  const paddingNodes = [0];
  for (let i = 0; i < MAX_PADDING_BITS; i++) paddingNodes.push(tree[2 * paddingNodes[i] + 1]);
  return Int32Array.from({ length: EOS * 16 }, (_, index) => {
    let node = index >> 4;
    let step = 0;
    for (let bit = 3; bit >= 0; bit--) {
      node = tree[2 * node + ((index >> bit) & 1)];
      if (node >= 0) continue;
      step = ~node === EOS ? HITS_EOS : ~node | (1 << EMITS_SHIFT);
      node = 0;
    }
    return step | (paddingNodes.includes(node) ? MAY_END : 0) | ((node * 16) << NEXT_SHIFT);
  });
}

const STEPS = decodingSteps();

/** The room that `decodeHuffman` needs for `length` bytes of code. */
export function maxDecodedLength(length: number): number {
  return Math.floor((length * 8) / MIN_CODE_BITS) + 1;
}

/** Decodes `source[start, end)` to the start of `target`, and returns the decoded length. */
export function decodeHuffman(source: Uint8Array, start: number, end: number, target: Uint8Array): number {
  let length = 0;
  let step = MAY_END;
  let seen = 0;
  for (let at = start; at < end; at++) {
    // Storing always and advancing by the flag avoids a branch that no processor can predict.
    const first = STEPS[(step >> NEXT_SHIFT) | (source[at] >> 4)];
    target[length] = first;
    length += (first >> EMITS_SHIFT) & 1;
    step = STEPS[(first >> NEXT_SHIFT) | (source[at] & 0xf)];
    target[length] = step;
    length += (step >> EMITS_SHIFT) & 1;
    seen |= first | step;
  }
  if (seen & HITS_EOS) throw compressionError("A Huffman string contains EOS");
  if (!(step & MAY_END)) throw compressionError("A Huffman string has invalid padding");
  return length;
}

/** The size of `text`, which has one character per byte, in Huffman code. */
export function huffmanLength(text: string): number {
  let bits = 0;
  for (let i = 0; i < text.length; i++) bits += CODE_BITS[text.charCodeAt(i)];
  return (bits + 7) >>> 3;
}

/** Encodes `text` at `offset`, and returns the offset behind it. */
export function putHuffman(target: Uint8Array, offset: number, text: string): number {
  let at = offset;
  let pending = 0;
  let pendingBits = 0;
  for (let i = 0; i < text.length; i++) {
    const symbol = text.charCodeAt(i);
    // In parts, since a long code and the pending bits would not fit into 32 bits together.
    for (let left = CODE_BITS[symbol]; left > 0; ) {
      const bits = Math.min(left, 24);
      left -= bits;
      pending = (pending << bits) | ((CODES[symbol] >>> left) & ((1 << bits) - 1));
      for (pendingBits += bits; pendingBits >= 8; pendingBits -= 8)
        target[at++] = pending >>> (pendingBits - 8);
    }
  }
  if (pendingBits > 0) target[at++] = (pending << (8 - pendingBits)) | (0xff >>> pendingBits);
  return at;
}
