import { Buffer } from "node:buffer";
import { createReadStream } from "node:fs";
import { checkSize } from "../limits.js";

/** All of `chunks`, unless they pass the limit. `share` is how much of them is content. */
export async function collect(
  chunks: AsyncIterable<Uint8Array> | null,
  source: string,
  share = 1,
): Promise<Buffer> {
  const kept: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks ?? []) {
    size += chunk.length;
    checkSize(size * share, { source });
    kept.push(chunk);
  }
  return Buffer.concat(kept);
}

/** A file's bytes, or undefined if there is no such file. */
export function readBytes(path: string, source: string, signal?: AbortSignal): Promise<Buffer | undefined> {
  return collect(createReadStream(path, signal && { signal }), source).catch(absent);
}

/** Turns "no such file" into undefined, and throws anything else. */
export function absent(error: NodeJS.ErrnoException): undefined {
  if (error.code !== "ENOENT") throw error;
  return undefined;
}
