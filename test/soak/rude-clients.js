// Ways to misbehave, whatever the protocol. Each gets a connection and the bytes of a script.
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import { connect as connectTls } from "node:tls";
import { foreignTag, oneOf } from "./content.js";

const TRICKLE_MS = 500;
const ignore = () => {};

/** A socket to `target`. Its `tcp` is the socket beneath TLS. */
export async function dial({ port, tls }) {
  const tcp = connect({ port, host: "127.0.0.1", allowHalfOpen: true, noDelay: true }).on("error", ignore);
  await once(tcp, "connect");
  const socket = tls ? connectTls({ ...tls, socket: tcp, servername: "localhost" }).on("error", ignore) : tcp;
  if (tls) await once(socket, "secureConnect");
  return Object.assign(socket, { tcp });
}

/** Up to a random byte, which is as likely in the opening as in all the rest. */
const cut = (script) => script.subarray(0, randomInt(Math.min(oneOf([300, Infinity]), script.length) + 1));

// A manner that leaves its connection open leaves it to the server to notice.
export const manners = {
  async resets(socket, script) {
    socket.write(oneOf([script, cut(script)]));
    await delay(randomInt(30));
    socket.tcp.resetAndDestroy();
  },
  async closes(socket, script) {
    socket.write(cut(script));
    await delay(randomInt(30));
    socket.destroy();
  },
  "falls silent": (socket, script) => socket.write(cut(script)),
  async trickles(socket, script) {
    const start = cut(script).length;
    socket.write(script.subarray(0, start));
    const end = Date.now() + TRICKLE_MS;
    for (let at = start; at < script.length && socket.writable && Date.now() < end; at++) {
      socket.write(script.subarray(at, at + 1));
      await delay(1);
    }
  },
  "stops reading": (socket, script) => socket.pause().write(script),
  "half-closes": (socket, script) => socket.end(oneOf([script, cut(script)])),
  "half-closes and stops reading": (socket, script) => socket.pause().end(script),
};

/** Calls `onLeak` if the socket receives content of another connection. */
export function watchForLeaks(socket, tag, onLeak) {
  const foreign = foreignTag(tag);
  socket.on("data", (data) => {
    const other = foreign.exec(data.toString("latin1"))?.[0];
    if (other !== undefined) onLeak(new Error(`Connection ${tag} received bytes of ${other}`));
  });
}
