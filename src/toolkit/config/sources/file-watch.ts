import { stat } from "node:fs/promises";
import { pause } from "../loading/polling.js";
import type { SourceWatcher } from "./source.js";

const LOOK_INTERVAL_MS = 250;

/**
 * Follows files by their status. Unlike `fs.watch`, that sees a link swapped further up the path, a folder
 * that appears later, and a change on a network or container mount.
 */
export async function watchFiles(
  paths: () => Promise<string[]>,
  { signal, changed }: SourceWatcher,
): Promise<void> {
  let loaded: string | undefined;
  let previous: string | undefined;
  do {
    const current = await fingerprint(paths);
    // A file that differs from one look to the next is still being written.
    if (current === previous && current !== loaded) {
      loaded = current;
      await changed();
    }
    previous = current;
  } while (await pause(LOOK_INTERVAL_MS, signal));
}

async function fingerprint(paths: () => Promise<string[]>): Promise<string> {
  // The load that follows reports a failure.
  const codeOf = ({ code }: NodeJS.ErrnoException): string => String(code);
  const describe = async (path: string): Promise<string> => {
    const { ino, size, mtimeNs, ctimeNs } = await stat(path, { bigint: true });
    return [path, ino, size, mtimeNs, ctimeNs].join();
  };
  const describeAll = async (all: string[]): Promise<string> =>
    (await Promise.all(all.map((path) => describe(path).catch(codeOf)))).join();
  return paths().then(describeAll, codeOf);
}
