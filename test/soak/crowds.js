// Crowds of peers that each stay within their own limits. Each resolves when it has done its worst, and leaves
// its connections in `open`. One whose peers behave throws unless all of them were served.
import { strict as assert } from "node:assert";
import { once } from "node:events";
import { request } from "node:http";
import { connect as connectHttp2 } from "node:http2";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { setTimeout as delay } from "node:timers/promises";
import * as ws from "../support/websocket-peer.js";

const MIB = 1024 * 1024;
export const LARGE = Buffer.alloc(15 * MIB, "x");
const ignore = () => {};
const times = (count, make) => Promise.all(Array.from({ length: Math.ceil(count) }, make));

export function post(port, path, body, agent = false) {
  return new Promise((resolve, reject) => {
    const req = request({ host: "127.0.0.1", port, path, method: "POST", agent }, (res) =>
      text(res).then((answer) => resolve({ status: res.statusCode, answer }), reject),
    );
    req.on("error", reject).end(body);
  });
}

async function postOnStream(session, path, body) {
  const stream = session.request({ ":method": "POST", ":path": path, "content-length": body.length });
  const [headers] = await once(stream.end(body), "response");
  return { status: headers[":status"], answer: await text(stream) };
}

/** A peer that behaves comes again after a 503. */
export async function served(send, expected) {
  for (;;) {
    const { status, answer } = await send();
    if (status !== 503) return assert.deepEqual([status, answer], [200, String(expected)]);
    assert.match(answer, /capacity\.maxBufferedBytes/);
    await delay(1000);
  }
}

function openSession(port, open) {
  const session = connectHttp2(`http://127.0.0.1:${port}`, { maxSessionMemory: 10_000 }).on("error", ignore);
  open.push(session);
  return session;
}

/** It reads the answer to its handshake, and then no more. */
async function openDeafSocket(port, path, open) {
  const socket = connect(port, "127.0.0.1").on("error", ignore);
  open.push(socket);
  socket.write(ws.handshake({}, `GET ${path} HTTP/1.1`));
  await once(socket, "readable");
  return socket;
}

export const crowds = {
  "uploads that are read whole": ({ port, share }) =>
    times(300 * share, () => served(() => post(port, "/whole", LARGE), LARGE.length)),

  "such uploads on one HTTP/2 connection": ({ port, share, open }) => {
    const session = openSession(port, open);
    return times(200 * share, () => served(() => postOnStream(session, "/whole", LARGE), LARGE.length));
  },

  "WebSocket peers that do not read a feed": async ({ port, share, open }) => {
    await times(300 * share, () => openDeafSocket(port, "/feed", open));
    await delay(15_000 * share);
  },

  "WebSocket peers that do not read announcements": async ({ port, share, open }) => {
    await times(300 * share, () => openDeafSocket(port, "/listen", open));
    for (let i = 0; i < 15; i++) await served(() => post(port, "/announce", ""), "sent");
  },

  "WebSocket peers that do not read their echo": async ({ port, share, open }) => {
    const message = ws.frame(ws.BINARY, LARGE.subarray(0, MIB));
    await times(300 * share, async () => {
      const socket = await openDeafSocket(port, "/echo", open);
      for (let i = 0; i < 15; i++) socket.write(message);
    });
    await delay(15_000 * share);
  },

  "half-sent WebSocket messages": async ({ port, share, open }) => {
    const half = ws.frame(ws.BINARY, LARGE).subarray(0, 8 * MIB);
    await times(300 * share, async () => (await openDeafSocket(port, "/echo", open)).write(half));
    await delay(15_000 * share);
  },

  "HTTP/2 connections with unread bodies": async ({ port, share, open }) => {
    await times(60 * share, async () => {
      const session = openSession(port, open);
      await once(session, "remoteSettings");
      for (let i = 0; i < 200; i++) {
        session.request({ ":method": "POST", ":path": "/unread" }).on("error", ignore).write(LARGE);
      }
    });
    await delay(15_000 * share);
  },

  "JSON bodies with a slow handler": ({ port, share }) => {
    const item = '{"id":12345,"name":"abcdefghijkl","tags":[1,2]}';
    const count = Math.floor(LARGE.length / (item.length + 1));
    const body = Buffer.from(`[${Array(count).fill(item)}]`);
    return times(30 * share, () => served(() => post(port, `/json?ms=${3000 * share}`, body), count));
  },
};
