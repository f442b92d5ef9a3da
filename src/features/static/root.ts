import { constants, type Stats, stat, statSync } from "node:fs";
import { open, realpath } from "node:fs/promises";
import { join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { MartletError } from "../../index.js";
import { CHUNK_BYTES, type File, keepOpen, readWhole } from "./file.js";
import { FileCache } from "./file-cache.js";

/** For a file that turns into a link or a pipe between the check and the opening. Windows has neither flag. */
const READ_FLAGS = constants.O_RDONLY | (constants.O_NOFOLLOW ?? 0) | (constants.O_NONBLOCK ?? 0);
const ABSENT = new Set(["ENOENT", "ENOTDIR", "ENAMETOOLONG", "ELOOP"]);

/** A directory, and the only way to its files: nothing whose real path lies outside it is opened. */
export class Root {
  /** These two end in a separator. */
  readonly #path: string;
  #realPath: string;
  readonly #cache: FileCache;

  /** `path` is absolute. */
  constructor(path: string, maxCacheBytes: number) {
    this.#path = join(path, sep);
    this.#realPath = this.#path;
    this.#cache = new FileCache(maxCacheBytes);
  }

  /** What there is at the relative path `name`, which has only plain names. */
  async find(name: string): Promise<File | "directory" | undefined> {
    const path = this.#path + name;
    const stats = await statIfPresent(path);
    if (stats === undefined || !(stats.isFile() || stats.isDirectory())) return undefined;
    return this.#cache.get(path, stats) ?? this.#findOnDisk(path, stats).catch(ignoreAbsence);
  }

  async #findOnDisk(path: string, stats: Stats): Promise<File | "directory" | undefined> {
    const real = await realpath(path);
    if (!(await this.#contains(real))) return undefined;
    return stats.isDirectory() ? "directory" : this.#open(path, real);
  }

  async #contains(real: string): Promise<boolean> {
    if ((real + sep).startsWith(this.#realPath)) return true;
    // The root itself may be a link that a deployment has pointed at a new release.
    this.#realPath = join(await realpath(this.#path), sep);
    return (real + sep).startsWith(this.#realPath);
  }

  async #open(path: string, real: string): Promise<File | undefined> {
    const handle = await open(real, READ_FLAGS);
    let staysOpen = false;
    try {
      const readAt = Date.now();
      const stats = await handle.stat();
      if (!stats.isFile()) return undefined;
      if (stats.size > CHUNK_BYTES) {
        const large = await keepOpen(handle, stats);
        staysOpen = true;
        return large;
      }
      const file = await readWhole(handle, stats);
      this.#cache.set(path, file, stats, readAt);
      return file;
    } finally {
      if (!staysOpen) await handle.close();
    }
  }
}

export function checkedDirectory(directory: string | URL): string {
  const given = directory instanceof URL ? fileURLToPath(directory) : directory;
  // An empty string, as an unset variable may give, would mean the working directory.
  if (typeof given !== "string" || given === "") {
    throw new MartletError(
      "ERR_INVALID_ARGUMENT",
      "staticFiles() takes a directory's path or file URL first",
    );
  }
  const path = resolve(given);
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) return path;
  throw new MartletError(
    "ERR_INVALID_ARGUMENT",
    `staticFiles() needs a directory, and there is none at ${path}`,
  );
}

/** All that a cached file costs, and the callback form takes less time than that of `node:fs/promises`. */
function statIfPresent(path: string): Promise<Stats | undefined> {
  return new Promise((settle, reject) => {
    stat(path, (error, stats) => (error === null || isAbsence(error) ? settle(stats) : reject(error)));
  });
}

export function ignoreAbsence(error: NodeJS.ErrnoException): undefined {
  if (!isAbsence(error)) throw error;
  return undefined;
}

function isAbsence(error: NodeJS.ErrnoException): boolean {
  return ABSENT.has(error.code ?? "");
}
