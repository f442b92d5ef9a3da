import type { Server } from "node:net";
import type { Link } from "../link.js";
import { canUseHandles, type Handle, systemError } from "./binding.js";
import { HandleLink } from "./handle-link.js";

interface ListeningHandle {
  onconnection?: (status: number, handle: Handle) => void;
}

/**
 * Has a listening server pass links on its accepted handles to `onLink` instead of making sockets. Returns
 * false, and changes nothing, where that is not known to work.
 */
export function acceptHandles(server: Server, keepAliveMs: number, onLink: (link: Link) => void): boolean {
  if (!canUseHandles()) return false;
  const listening = (server as { _handle?: ListeningHandle })._handle;
  if (typeof listening?.onconnection !== "function") return false;
  listening.onconnection = (status, handle) => {
    if (status !== 0) return void server.emit("error", systemError(status, "accept"));
    if (keepAliveMs > 0) handle.setKeepAlive?.(true, Math.floor(keepAliveMs / 1000));
    onLink(new HandleLink(handle));
  };
  return true;
}
