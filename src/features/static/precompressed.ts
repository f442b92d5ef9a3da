import type { HeaderView } from "../../index.js";
import type { File } from "./file.js";
import type { Root } from "./root.js";

/** The smallest output first, which decides between codings that a client wants equally. */
const EXTENSIONS: Readonly<Record<string, string>> = { br: ".br", zstd: ".zst", gzip: ".gz" };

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
  let untried = Object.keys(EXTENSIONS);
  for (;;) {
    const coding = headers.bestEncoding(untried);
    if (coding === undefined) return undefined;
    const file = await root.find(name + EXTENSIONS[coding]);
    if (typeof file === "object") return { file, coding };
    untried = untried.filter((other) => other !== coding);
  }
}
