// The client's end of an HTTP/1.1 connection without a socket, and node:http's client to compare it with.
import assert from "node:assert/strict";
import { request } from "node:http";
import { Http1ClientConnection } from "#internal/http1/client/connection.js";
import { settle, socketThatReceives, Wire } from "./http1-wire.js";

/**
 * Sends a request for each of `methods`, the next as soon as the connection is free, and delivers `pieces` and
 * the server's close. Gives the complete `responses`, and the `fault` and its `cause` that ended the rest.
 */
export async function readResponses(methods, pieces, limits) {
  const result = { responses: [], fault: undefined, cause: undefined };
  const waiting = [...methods];
  function sendNext(connection) {
    if (waiting.length === 0) return;
    const response = { interim: [], body: "" };
    connection.send({
      head: { method: waiting.shift(), target: "/", fields: [], hasBody: false, contentLength: -1 },
      queuedBodyBytes: 0,
      onOpen() {},
      onInformational: (status) => response.interim.push(status),
      onResponse: (status, headers) => Object.assign(response, { status, fields: [...headers].flat() }),
      pushBody(chunk) {
        response.body += Buffer.from(chunk).toString("latin1");
      },
      endBody: (trailers = []) => result.responses.push({ ...response, trailers: [...trailers].flat() }),
      onFault: (fault, cause) => Object.assign(result, { fault, cause: cause?.message }),
    });
  }
  function connect(transport, context) {
    const settings = { authority: "a", limits: context.limits, idleMs: 1000 };
    const connection = new Http1ClientConnection(transport, settings, { onIdle: sendNext, onGone() {} });
    sendNext(connection);
    return connection;
  }
  const wire = new Wire(undefined, { selector: { name: "client", connect }, limits });
  await settle();
  await wire.feed(...pieces);
  await wire.feedEnd();
  assert.deepEqual(wire.log.errors, []);
  assert.notEqual(wire.closedBy, undefined, "The connection outlives its server");
  return result;
}

/** Where node:http stops although we go on. Neither of these moves the end of a response. */
export function nodeMayRefuse(refusal, input, { interim }) {
  // It takes an interim response of HTTP/1.0, or with Connection: close, for the last of its connection.
  if (/CLOSED_CONNECTION/.test(refusal)) return interim.length > 0;
  // RFC 9112 §7.1.1 allows whitespace around the punctuation of chunk extensions.
  return /in chunk (ext|size)/.test(refusal) && /^[\da-f]+(?:;.*)?(?:[ \t][;=]|[;=][ \t])/im.test(input);
}

/** The first response in `input` as node:http reads it, if it is complete, and the reason if it is refused. */
export async function readWithNode(method, input) {
  const socket = socketThatReceives(input);
  socket.push(null);
  const [interim, chunks] = [[], []];
  let res;
  let refusal;
  request({ method, createConnection: () => socket })
    .on("information", ({ statusCode }) => interim.push(statusCode))
    .on("error", (error) => {
      refusal ??= `${error.code}: ${error.reason}`;
    })
    .on("response", (received) => {
      res ??= received.on("data", (chunk) => chunks.push(chunk)).on("error", () => {});
    })
    .end();
  await settle();
  socket.destroy();
  if (!res?.complete) return { refusal };
  const body = Buffer.concat(chunks).toString("latin1");
  return {
    response: { interim, body, status: res.statusCode, fields: res.rawHeaders, trailers: res.rawTrailers },
  };
}
