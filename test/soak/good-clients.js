// Clients that behave. Each makes one connection and checks every answer on it.
import assert from "node:assert/strict";
import { once } from "node:events";
import http from "node:http";
import { connect } from "node:http2";
import https from "node:https";
import { connectDelimited } from "martlet/protobuf";
import { WebSocket } from "ws";
import { CHAT, framesIn, request, SAY, textOf } from "../grpc/wire.js";
import { RawClient } from "../support/raw-client.js";
import { content, DELIMITED, oneOf, someLength } from "./content.js";
import { dial } from "./rude-clients.js";

const ROUNDS = 12;

/** Texts that differ, so that answers in the wrong order show too. */
const textsFor = (tag) => Array.from({ length: ROUNDS }, (_, i) => `${i}${content(tag, someLength())}`);
const bodyOf = async (stream) => Buffer.concat(await stream.toArray());

function assertSame(received, sent) {
  if (received === sent) return;
  let at = 0;
  while (received[at] === sent[at]) at++;
  assert.fail(`Byte ${at} of ${sent.length} is wrong: ${JSON.stringify(received.slice(at, at + 80))}`);
}

async function http1({ url, tls }, tag) {
  const { Agent, request: open } = tls ? https : http;
  const agent = new Agent({ keepAlive: true, ...tls });
  for (const text of textsFor(tag)) {
    const path = oneOf(["/whole", "/stream"]);
    const upload = open(url, { agent, path, method: "POST", headers: { "x-tag": tag } }).end(text);
    const [response] = await once(upload, "response");
    assertSame(String(await bodyOf(response)), text);
    if (path === "/whole") assert.equal(response.headers["x-tag"], tag);
  }
  agent.destroy();
}

async function pipelined(target, tag) {
  const client = new RawClient(await dial(target));
  const lengths = Array.from({ length: ROUNDS }, someLength);
  client.send(
    lengths.map((n) => `GET /tag?length=${n} HTTP/1.1\r\nHost: a\r\nX-Tag: ${tag}\r\n\r\n`).join(""),
  );
  for (const length of lengths) assertSame((await client.response()).body, content(tag, length));
  client.socket.end();
}

async function onSession({ url, tls }, use) {
  const session = connect(url, tls);
  await once(session, "connect");
  // A failed session fails its streams.
  session.on("error", () => {});
  await use(session);
  session.close();
}

const http2 = (target, tag) =>
  onSession(target, (session) =>
    Promise.all(
      textsFor(tag).map(async (text) => {
        const stream = session.request({
          ":method": "POST",
          ":path": oneOf(["/whole", "/stream"]),
          "x-tag": tag,
        });
        assertSame(String(await bodyOf(stream.end(text))), text);
      }),
    ),
  );

async function call(session, path, texts) {
  const stream = session.request({ ":method": "POST", ":path": path, "content-type": "application/grpc" });
  let status;
  stream.on("trailers", (fields) => {
    status = fields["grpc-status"];
  });
  const frames = framesIn(await bodyOf(stream.end(Buffer.concat(texts.map((text) => request(text))))));
  assert.deepEqual([status, frames.length], ["0", texts.length]);
  for (const [i, { payload }] of frames.entries()) assertSame(textOf(payload), texts[i]);
}

function grpc(target, tag) {
  const [first, second, ...rest] = textsFor(tag);
  return onSession(target, (session) =>
    Promise.all([call(session, SAY, [first]), call(session, SAY, [second]), call(session, CHAT, rest)]),
  );
}

async function webSocket({ url, tls }, tag) {
  const options = { ...tls, headers: { "x-tag": tag }, perMessageDeflate: oneOf([true, false]) };
  const socket = new WebSocket(`${url.replace("http", "ws")}/socket`, options);
  await once(socket, "open");
  const closed = once(socket, "close");
  const received = [];
  socket.on("message", (data) => received.push(String(data)) === ROUNDS && socket.close(1000));
  const texts = textsFor(tag);
  for (const text of texts) socket.send(text, { binary: oneOf([true, false]) });
  assert.deepEqual([(await closed)[0], received.length], [1000, ROUNDS]);
  for (const [i, text] of texts.entries()) assertSame(received[i], text);
}

async function delimited({ port, tls }, tag) {
  const socket = await connectDelimited(DELIMITED, { port, tls });
  const texts = textsFor(tag);
  for (const text of texts) socket.send({ text });
  socket.end();
  for await (const { text } of socket) assertSame(text, texts.shift());
  assert.equal(texts.length, 0);
}

export const goodClients = { http1, pipelined, http2, grpc, webSocket, delimited };
export const ANSWERS_PER_CLIENT = ROUNDS;
