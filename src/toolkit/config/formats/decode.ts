import { decodeText } from "../../../spi.js";
import { syntaxError } from "../errors.js";
import { checkSize } from "../limits.js";

/** The text of `bytes`, without a byte-order mark. What they mark themselves as goes before `encoding`. */
export function decode(bytes: Uint8Array, source: string, encoding = "utf-8"): string {
  checkSize(bytes.length, { source });
  const [a, b, c, d] = bytes;
  if ((a === 0xff && b === 0xfe && c === 0 && d === 0) || (a === 0 && b === 0 && c === 0xfe)) {
    throw syntaxError({ source }, "the text is UTF-32; save it as UTF-8");
  }
  const label = markedEncoding(bytes) ?? encoding;
  try {
    return decodeText(bytes, label);
  } catch {
    const lenient = new TextDecoder(label).decode(bytes);
    const line = lineFinder(lenient)(lenient.indexOf("\ufffd"));
    const advice = 'save it as UTF-8, or set the option encoding, such as "windows-1252"';
    throw syntaxError({ source, line }, `the text is not valid ${label.toUpperCase()}; ${advice}`);
  }
}

function markedEncoding([a, b, c]: Uint8Array): string | undefined {
  if (a === 0xef && b === 0xbb && c === 0xbf) return "utf-8";
  // Without a mark, UTF-16 shows in the zero half of a first character that is ASCII.
  if ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0)) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || (a === 0 && b > 0)) return "utf-16be";
  return undefined;
}

/** `text` as the parsers take it: with `\n` between lines, and without the marks that editors add. */
export function normalize(text: string, source: string): string {
  checkSize(text.length, { source });
  // A mark at the start of a later line is left from joining two files.
  const clean = text.replace(/\r\n?/g, "\n").replace(/^\ufeff+/gm, "");
  const zero = clean.indexOf("\0");
  if (zero === -1) return clean;
  const origin = { source, line: lineFinder(clean)(zero) };
  throw syntaxError(origin, "there is a zero byte: this is not text, or it mixes UTF-16 with UTF-8");
}

/** Gives a function from an offset in `text` to its line. */
export function lineFinder(text: string): (offset: number) => number {
  const breaks = Array.from(text.matchAll(/\n/g), ({ index }) => index);
  return (offset) => {
    let [low, high] = [0, breaks.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (breaks[middle] < offset) low = middle + 1;
      else high = middle;
    }
    return low + 1;
  };
}
