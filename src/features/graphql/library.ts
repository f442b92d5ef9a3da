import type * as Library from "graphql";
import { requirePeer } from "../../spi.js";

let loaded: typeof Library | undefined;

/** graphql-js, an optional peer. It is loaded on first use, so that a missing one gives a helpful error. */
export function library(): typeof Library {
  loaded ??= requirePeer<typeof Library>("graphql", "graphql()", "16");
  return loaded;
}
