import { createRequire } from "node:module";
import { MartletError } from "../errors/martlet-error.js";

/**
 * Loads an optional peer dependency at the moment it is needed. If it is not installed, the error says
 * that `neededBy` needs it, and gives the command that installs it, with `range` if one is given.
 */
export function requirePeer<Module>(name: string, neededBy: string, range?: string): Module {
  const require = createRequire(import.meta.url);
  try {
    require.resolve(name);
  } catch (cause) {
    const command = `npm install ${range === undefined ? name : `${name}@${range}`}`;
    const message = `${neededBy} needs the package "${name}". Install it with: ${command}`;
    throw new MartletError("ERR_MISSING_DEPENDENCY", message, { cause });
  }
  return require(name);
}
