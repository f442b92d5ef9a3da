import type { HeaderView } from "../../index.js";
import type { File } from "./file.js";
import type { Root } from "./root.js";

/** The smallest output first, which decides between codings that a client wants equally. */
const EXTENSIONS = { br: ".br", zstd: ".zst", gzip: ".gz" };
const ELEMENT = /^([^\s;]+)\s*(?:;\s*q=([\d.]+))?$/;

/** A file that holds another in a content coding. */
export interface Sibling {
  readonly file: File;
  readonly coding: string;
}

/** The compressed form of the file `name` that the client wants most, if there is one. */
export async function findSibling(
  root: Root,
  name: string,
  headers: HeaderView,
): Promise<Sibling | undefined> {
  for (const coding of acceptedCodings(headers)) {
    const file = await root.find(name + EXTENSIONS[coding]);
    if (typeof file === "object") return { file, coding };
  }
  return undefined;
}

/** Those that the client does not rank below the plain file, the most wanted first (RFC 9110 §12.5.3). */
function acceptedCodings(headers: HeaderView): (keyof typeof EXTENSIONS)[] {
  const weights = new Map<string, number>();
  for (const element of headers.values("accept-encoding")) {
    const [, coding, weight = "1"] = ELEMENT.exec(element.toLowerCase()) ?? [];
    if (coding !== undefined) weights.set(coding, Number(weight));
  }
  const weightOf = (coding: string): number => weights.get(coding) ?? weights.get("*") ?? 0;
  return (Object.keys(EXTENSIONS) as (keyof typeof EXTENSIONS)[])
    .filter((coding) => weightOf(coding) > 0 && weightOf(coding) >= weightOf("identity"))
    .sort((a, b) => weightOf(b) - weightOf(a));
}
