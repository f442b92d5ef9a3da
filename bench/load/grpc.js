import { once } from "node:events";
import { connect } from "node:http2";
import { buffer } from "node:stream/consumers";
import { http2Load } from "./h2load.js";
import { originOf } from "./own.js";

const HEADERS = { "content-type": "application/grpc", te: "trailers" };

function framed(message) {
  const prefix = Buffer.alloc(5);
  prefix.writeUInt32BE(message.length, 1);
  return Buffer.concat([prefix, message]);
}

/** The `check` and `load` of a gRPC call, from its encoded messages. An operation is one response message. */
export function grpcCall({ path, request, responses, metadata }, { connections = 8, streams = 32 } = {}) {
  const headers = { ...HEADERS, ...metadata };
  const body = framed(request);
  const expected = Buffer.concat(responses.map(framed));

  async function check(target) {
    const session = connect(originOf(target));
    try {
      await once(session, "connect");
      const stream = session.request({ ":method": "POST", ":path": path, ...headers }).end(body);
      let status;
      stream.on("trailers", (trailers) => {
        status = trailers["grpc-status"];
      });
      const received = await buffer(stream);
      if (status !== "0" || !received.equals(expected)) {
        throw new Error(`${path} gave a wrong answer: status ${status} with ${received.length} bytes`);
      }
    } finally {
      session.destroy();
    }
  }

  const shape = { connections, streams, operationsPerRequest: responses.length };
  const load = http2Load({ path, headers, body, expect: { body: expected } }, shape, async (run, seconds) => {
    const { succeeded, contentBytes } = await run([`-D${seconds * 1000}ms`]);
    // A failed call is a 200 too, and h2load does not read trailers; but it lacks the messages.
    if (contentBytes < succeeded * expected.length) throw new Error(`Some calls of ${path} failed`);
    return { requests: succeeded, seconds };
  });

  return { check, load };
}
