// The HTTP/1.1 load generator for machines without wrk. Each connection keeps one batch in flight.
import { percentile } from "../harness/ratios.js";
import { connect } from "./http1-request.js";
import { readResponses } from "./http1-responses.js";

export async function generateLoad(target, { batches, connections, depth, closes }) {
  const writes = batches.map((batch) => Buffer.from(batch));
  const latencies = [];
  const start = performance.now();
  const deadline = start + target.seconds * 1000;
  let next = 0;

  function converse(resolve, reject) {
    const socket = connect(target);
    let sentAt;
    let awaited;
    let isLast;
    function send() {
      sentAt = performance.now();
      awaited = depth;
      const index = next++ % writes.length;
      isLast = closes[index];
      socket.write(writes[index]);
    }
    readResponses(socket, () => {
      if (--awaited > 0) return;
      const now = performance.now();
      latencies.push(now - sentAt);
      if (isLast) return;
      if (now < deadline) send();
      else socket.destroy();
    });
    socket.on("error", reject);
    socket.on("close", () => (awaited === 0 ? resolve() : reject(new Error("a request went unanswered"))));
    send();
  }

  async function runClient() {
    while (performance.now() < deadline) await new Promise(converse);
  }

  await Promise.all(Array.from({ length: connections }, runClient));
  return {
    generator: "built-in",
    operations: latencies.length * depth,
    seconds: (performance.now() - start) / 1000,
    p99Ms: percentile(latencies, 0.99),
  };
}
