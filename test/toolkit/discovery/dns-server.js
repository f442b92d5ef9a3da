// A name server on loopback that knows SRV, A and AAAA records (RFC 1035 §4, RFC 2782).
import { createSocket } from "node:dgram";
import { once } from "node:events";

const TYPES = { 1: "A", 28: "AAAA", 33: "SRV" };
const [SERVER_FAILURE, NAME_ERROR] = [2, 3];

const words = (...values) => Buffer.from(values.flatMap((value) => [value >> 8, value & 0xff]));

function encodeName(name) {
  const labels = name.split(".").filter(Boolean);
  return Buffer.from([...labels.flatMap((label) => [label.length, ...Buffer.from(label)]), 0]);
}

const encoders = {
  A: (address) => Buffer.from(address.split(".").map(Number)),
  AAAA: (groups) => words(...groups),
  SRV: ([priority, weight, port, target]) =>
    Buffer.concat([words(priority, weight, port), encodeName(target)]),
};

function answer(query, { zone, mode }) {
  const labels = [];
  let at = 12;
  for (; query[at] !== 0; at += query[at] + 1)
    labels.push(query.toString("latin1", at + 1, at + 1 + query[at]));
  const type = query.readUInt16BE(at + 1);
  const node = zone[labels.join(".").toLowerCase()];
  const code = mode === "failing" ? SERVER_FAILURE : node === undefined ? NAME_ERROR : 0;
  const records = (code === 0 && node[TYPES[type]]) || [];
  return Buffer.concat([
    words(query.readUInt16BE(0), 0x8580 | code, 1, records.length, 0, 0),
    query.subarray(12, at + 5),
    ...records
      .map(encoders[TYPES[type]])
      .flatMap((data) => [words(0xc00c, type, 1, 0, 0, data.length), data]),
  ]);
}

/** `zone` has records by name and type. `mode` can be set to "failing" or "silent". */
export async function dnsServer(t, zone) {
  const socket = createSocket("udp4");
  const server = { zone, mode: "normal" };
  socket.on("message", (query, { port, address }) => {
    if (server.mode !== "silent") socket.send(answer(query, server), port, address);
  });
  t.after(() => socket.close());
  await once(socket.bind(0, "127.0.0.1"), "listening");
  return Object.assign(server, { servers: [`127.0.0.1:${socket.address().port}`] });
}
