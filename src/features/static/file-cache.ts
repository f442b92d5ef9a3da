import type { Stats } from "node:fs";
import type { WholeFile } from "./file.js";
import { isSettled } from "./validators.js";

/** What an entry costs besides its content, so that empty files cannot fill the memory. */
const ENTRY_BYTES = 1024;

/** The content of small files, for as long as their metadata stays the same. The oldest entries make room. */
export class FileCache {
  readonly #entries = new Map<string, { file: WholeFile; stats: Stats }>();
  #freeBytes: number;

  constructor(maxBytes: number) {
    this.#freeBytes = maxBytes;
  }

  /** The file at `path`, if it is still the one that `now` describes. */
  get(path: string, now: Stats): WholeFile | undefined {
    const entry = this.#entries.get(path);
    if (entry === undefined || isSameFile(entry.stats, now)) return entry?.file;
    this.#delete(path);
    return undefined;
  }

  /** `stats` are from before the file was read, at the time `readAt`. */
  set(path: string, file: WholeFile, stats: Stats, readAt: number): void {
    if (!isSettled(stats, readAt)) return;
    this.#delete(path);
    this.#entries.set(path, { file, stats });
    this.#freeBytes -= costOf(path, file);
    for (const oldest of this.#entries.keys()) {
      if (this.#freeBytes >= 0) break;
      this.#delete(oldest);
    }
  }

  #delete(path: string): void {
    const entry = this.#entries.get(path);
    if (entry === undefined) return;
    this.#entries.delete(path);
    this.#freeBytes += costOf(path, entry.file);
  }
}

function costOf(path: string, file: WholeFile): number {
  return ENTRY_BYTES + path.length + file.size;
}

/** No program can set the change time, so it also shows a write that restored the modification time. */
function isSameFile(a: Stats, b: Stats): boolean {
  return (
    a.ino === b.ino &&
    a.dev === b.dev &&
    a.size === b.size &&
    a.ctimeMs === b.ctimeMs &&
    a.mtimeMs === b.mtimeMs
  );
}
