// Each takes a port on loopback and gives { send, close }. `send(done)` makes one request, calls `done` with
// "served", "refused" or "failed", and returns the way to give up on it.
import { connect as connectHttp2, constants } from "node:http2";
import { connect } from "node:net";

const HOST = "127.0.0.1";
const REQUEST = "POST /work HTTP/1.1\r\nhost: bench\r\ncontent-length: 2\r\n\r\n{}";
const EMPTY_MESSAGE = Buffer.alloc(5);
const OUTCOMES = { 200: "served", 503: "refused" };
const GRPC_OUTCOMES = { 0: "served", 14: "refused" };

/** A pool without a bound. To give up on a request, it has to close the connection. */
function http1(port, reuses) {
  const idle = [];
  function send(done) {
    const socket = idle.pop() ?? connect(port, HOST).on("error", () => {});
    const onClose = () => done("failed");
    // The answers are so small that each comes in one piece.
    socket.once("close", onClose).once("data", (answer) => {
      socket.off("close", onClose);
      if (reuses) idle.push(socket);
      else socket.destroy();
      done(OUTCOMES[answer.latin1Slice(9, 12)] ?? "failed");
    });
    socket.write(REQUEST);
    return () => socket.destroy();
  }
  return { send, close: () => idle.splice(0).map((socket) => socket.destroy()) };
}

/** One connection, which is made anew if the server ends it. */
function http2(port, headers, body, outcomeOf) {
  let session;
  function send(done) {
    if (session === undefined || session.closed || session.destroyed)
      session = connectHttp2(`http://${HOST}:${port}`, { maxSessionMemory: 100 }).on("error", () => {});
    const stream = session.request({ ":method": "POST", ...headers });
    let outcome;
    const onFields = (fields) => {
      outcome ??= outcomeOf(fields);
    };
    stream.on("response", onFields).on("trailers", onFields);
    stream.on("error", () => {}).on("close", () => done(outcome ?? "failed"));
    stream.resume().end(body);
    return () => stream.close(constants.NGHTTP2_CANCEL);
  }
  return { send, close: () => session?.destroy() };
}

const GRPC_HEADERS = { ":path": "/demo.EchoService/Say", "content-type": "application/grpc", te: "trailers" };

export const clients = {
  http1: (port) => http1(port, true),
  "http1-close": (port) => http1(port, false),
  http2: (port) => http2(port, { ":path": "/work" }, "{}", (fields) => OUTCOMES[fields[":status"]]),
  grpc: (port) => http2(port, GRPC_HEADERS, EMPTY_MESSAGE, (fields) => GRPC_OUTCOMES[fields["grpc-status"]]),
};
