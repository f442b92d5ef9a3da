// Node writes at once, so a program may answer and then exit. The engine writes at the end of the turn, or when
// a transport is destroyed, so the process's exit has to do that.

import type { NodeSocket } from "./socket.js";

/** All servers share one listener, which is there only while this is not empty. */
const watched = new Set<NodeSocket>();

export function flushOnExit(socket: NodeSocket): void {
  if (watched.size === 0) process.on("exit", flush);
  watched.add(socket);
}

export function cancelFlushOnExit(socket: NodeSocket): void {
  if (watched.delete(socket) && watched.size === 0) process.off("exit", flush);
}

function flush(): void {
  for (const { transport } of watched) if (transport?.bufferedBytes) transport.destroy();
}
