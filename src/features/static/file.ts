import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import type { Stats } from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { MartletError } from "../../index.js";

/** A file up to this size is read whole, and a larger one in pieces of this size. */
export const CHUNK_BYTES = 64 * 1024;

/** What conditional requests are compared with. */
export interface Validators {
  readonly etag: string;
  /** An HTTP date. */
  readonly lastModified: string;
}

/** A small file, in memory. */
export interface WholeFile extends Validators {
  readonly size: number;
  readonly content: Buffer;
}

/** A large file. Whoever gets it closes its handle. */
export interface OpenFile extends Validators {
  readonly size: number;
  readonly handle: FileHandle;
}

export type File = WholeFile | OpenFile;

/** Its tag comes from its content: builds that fix all times can change a page and keep its size. */
export async function readWhole(handle: FileHandle, stats: Stats): Promise<WholeFile> {
  const chunks: Buffer[] = [];
  for await (const chunk of chunksOf(handle, 0, stats.size)) chunks.push(chunk);
  const content = chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
  const hash = createHash("sha256").update(content).digest().toString("base64url", 0, 15);
  return { etag: `"${hash}"`, lastModified: lastModifiedOf(stats), size: stats.size, content };
}

/** Its tag leaves out the inode, so that copies on several machines agree. */
export function keepOpen(handle: FileHandle, stats: Stats): OpenFile {
  const etag = `"${stats.size.toString(36)}-${Math.round(stats.mtimeMs * 1000).toString(36)}"`;
  return { etag, lastModified: lastModifiedOf(stats), size: stats.size, handle };
}

/** The bytes from `start` up to `end`. */
export async function* chunksOf(handle: FileHandle, start: number, end: number): AsyncGenerator<Buffer> {
  for (let position = start; position < end; ) {
    // Not from the pool, of which a cached file would hold on to a whole slab.
    const buffer = Buffer.allocUnsafeSlow(Math.min(CHUNK_BYTES, end - position));
    const { bytesRead } = await handle.read(buffer, 0, buffer.length, position);
    if (bytesRead === 0) {
      const message = "A file became shorter while it was being sent; replace files by renaming new ones";
      throw new MartletError("ERR_FILE_CHANGED", message);
    }
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}

/** Never in the future (RFC 9110 §8.8.2.1). */
function lastModifiedOf(stats: Stats): string {
  return new Date(Math.min(stats.mtimeMs, Date.now())).toUTCString();
}
