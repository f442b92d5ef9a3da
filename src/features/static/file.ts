import { Buffer } from "node:buffer";
import type { Stats } from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { MartletError } from "../../index.js";
import { lastModifiedOf, tagOfContent, tagOfLargeFile, type Validators } from "./validators.js";

/** A file up to this size is read whole, and a larger one in pieces of this size. */
export const CHUNK_BYTES = 64 * 1024;

/** A small file, in memory. */
export interface WholeFile extends Validators {
  readonly size: number;
  readonly content: Buffer;
}

/** A large file. Whoever gets it calls `closeFile`. */
export interface OpenFile extends Validators {
  readonly size: number;
  readonly handle: FileHandle;
}

export type File = WholeFile | OpenFile;

/**
 * A response in memory that nobody reads to its end is just forgotten, with the `finally` that would close its
 * file. Node 26 throws when it collects an open handle, so this holds each one, and closes it then.
 */
const forgotten = new FinalizationRegistry<FileHandle>((handle) => handle.close().catch(() => {}));

export async function readWhole(handle: FileHandle, stats: Stats): Promise<WholeFile> {
  const chunks: Buffer[] = [];
  for await (const chunk of chunksOf(handle, 0, stats.size)) chunks.push(chunk);
  const content = chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
  return { etag: await tagOfContent(chunks), lastModified: lastModifiedOf(stats), size: stats.size, content };
}

export async function keepOpen(handle: FileHandle, stats: Stats): Promise<OpenFile> {
  const etag = await tagOfLargeFile(stats, chunksOf(handle, 0, stats.size));
  const file = { etag, lastModified: lastModifiedOf(stats), size: stats.size, handle };
  forgotten.register(file, handle, file);
  return file;
}

/** Never rejects: a file that was only read has nothing to lose. */
export async function closeFile(file: File | undefined): Promise<void> {
  if (file === undefined || !("handle" in file)) return;
  forgotten.unregister(file);
  await file.handle.close().catch(() => {});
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
