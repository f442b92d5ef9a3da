// A reproducible build gives every file one fixed modification time, so a file can change and keep both that
// and its size. No program can set the change time (`ctime`), but it differs between copies on several machines.

import { createHash } from "node:crypto";
import type { Stats } from "node:fs";

/** What conditional requests are compared with. */
export interface Validators {
  readonly etag: string;
  /** An HTTP date. */
  readonly lastModified: string | undefined;
}

/** Some file systems keep times in steps of 2 s, and a second write within a step would go unnoticed. */
const SETTLED_MS = 2000;
/** The first request for a file waits for its hash, so a larger one is not hashed. */
const MAX_HASHED_BYTES = 16 * 1024 * 1024;
const MAX_KNOWN_TAGS = 10_000;

const knownTags = new Map<string, Promise<string>>();

/** Whether a write after the time `now` would show in the file's metadata. */
export function isSettled(stats: Stats, now: number): boolean {
  return now - stats.ctimeMs >= SETTLED_MS;
}

export async function tagOfContent(
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of chunks) hash.update(chunk);
  return `"${hash.digest().toString("base64url", 0, 15)}"`;
}

/** Reads `content` only if this version of the file has not been hashed yet. */
export function tagOfLargeFile(stats: Stats, content: AsyncIterable<Uint8Array>): string | Promise<string> {
  if (stats.size > MAX_HASHED_BYTES) return tagOfMetadata(stats);
  if (!isSettled(stats, Date.now())) return tagOfContent(content);
  const version = [stats.dev, stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs].join();
  let tag = knownTags.get(version);
  if (tag === undefined) {
    const [oldest] = knownTags.keys();
    if (knownTags.size === MAX_KNOWN_TAGS) knownTags.delete(oldest);
    tag = tagOfContent(content);
    knownTags.set(version, tag);
    tag.catch(() => knownTags.delete(version));
  }
  return tag;
}

/** A fixed time is a whole second. Any other came from a clock, and lets copies agree. */
function tagOfMetadata({ size, mtimeMs, ctimeMs }: Stats): string {
  const time = mtimeMs % 1000 === 0 ? ctimeMs : mtimeMs;
  return `"${size.toString(36)}-${Math.round(time * 1000).toString(36)}"`;
}

/**
 * The later of the file's two times, and never in the future (RFC 9110 §8.8.2.1). A backdated file has none
 * during the second in which it was put there, since its next version could get the same.
 */
export function lastModifiedOf({ mtimeMs, ctimeMs }: Stats): string | undefined {
  const now = Date.now();
  const isBackdated = ctimeMs - mtimeMs >= SETTLED_MS;
  if (isBackdated && Math.floor(ctimeMs / 1000) === Math.floor(now / 1000)) return undefined;
  return new Date(Math.min(Math.max(mtimeMs, ctimeMs), now)).toUTCString();
}
