import { createRequire } from "node:module";
import { MartletError } from "../errors/martlet-error.js";

/**
 * What our build puts in place of the name in each of our own calls. Its `require("name")` is written out, so that
 * an application's bundler includes the package. Where modules have no `require`, it gives `undefined`.
 */
interface VisiblePeer {
  name: string;
  require(): unknown;
}

/**
 * Loads an optional peer dependency at the moment it is needed. If it is not installed, the error says
 * that `neededBy` needs it, and gives the command that installs it, with `range` if one is given.
 */
export function requirePeer<Module>(name: string, neededBy: string, range?: string): Module;
export function requirePeer(peer: string | VisiblePeer, neededBy: string, range?: string): unknown {
  if (typeof peer === "string") return fromDisk(peer, neededBy, range);
  return fromBundle(peer) ?? fromDisk(peer.name, neededBy, range);
}

function fromBundle(peer: VisiblePeer): unknown {
  try {
    return peer.require();
  } catch (error) {
    // Node and the bundlers share no code for a missing package, but all of them quote its name first.
    const quoted = /["'](.*?)["']/.exec(String(error))?.[1];
    if (quoted === peer.name) return undefined;
    throw error;
  }
}

function fromDisk(name: string, neededBy: string, range: string | undefined): unknown {
  // A CommonJS bundle has no `import.meta.url`.
  const load = createRequire(import.meta.url ?? __filename);
  try {
    load.resolve(name);
  } catch (cause) {
    const command = `npm install ${range === undefined ? name : `${name}@${range}`}`;
    const message = `${neededBy} needs the package "${name}". Install it with: ${command}`;
    throw new MartletError("ERR_MISSING_DEPENDENCY", message, { cause });
  }
  return load(name);
}
