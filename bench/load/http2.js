import { once } from "node:events";
import { connect } from "node:http2";
import { buffer } from "node:stream/consumers";
import { http2Load } from "./h2load.js";
import { BROWSER_HEADERS } from "./http1-request.js";
import { originOf } from "./own.js";

/** Enough that starting h2load and connecting are a small part of a run. */
const TRANSFERS_PER_RUN = 4;

/** The `check` and `load` of a workload that keeps `streams` requests open on each connection. */
export function http2(request, { connections = 8, streams = 32 } = {}) {
  const load = http2Load(request, { connections, streams }, async (run, seconds) => {
    const { succeeded } = await run([`-D${seconds * 1000}ms`]);
    return { requests: succeeded, seconds };
  });
  return { check: checkHttp2(request), load };
}

/** The same for one large exchange after another. Its operations are MiB. */
export function http2Transfer(request) {
  const expectedBytes = Buffer.byteLength(request.expect.body);
  const mebibytes = Math.max(request.body?.length ?? 0, expectedBytes) / 2 ** 20;
  const shape = { connections: 1, streams: 1, operationsPerRequest: mebibytes };
  const load = http2Load(request, shape, async (run, seconds) => {
    const start = performance.now();
    let requests = 0;
    for (; performance.now() < start + seconds * 1000; requests += TRANSFERS_PER_RUN) {
      const { contentBytes } = await run([`-n${TRANSFERS_PER_RUN}`]);
      if (contentBytes !== expectedBytes * TRANSFERS_PER_RUN) {
        throw new Error(`${request.path} gave ${contentBytes / TRANSFERS_PER_RUN} of ${expectedBytes} bytes`);
      }
    }
    return { requests, seconds: (performance.now() - start) / 1000 };
  });
  return { unit: "MiB", check: checkHttp2(request), load };
}

/** Checks status, media type and body, and returns the header names, which all servers must share. */
function checkHttp2({ method = "GET", path, headers, body, expect }) {
  return async (target) => {
    const session = connect(originOf(target), { ca: target.options.ca, maxSessionMemory: 256 });
    try {
      await once(session, "connect");
      const stream = session.request({ ":method": method, ":path": path, ...BROWSER_HEADERS, ...headers });
      const [head] = await once(stream.end(body), "response");
      const received = await buffer(stream);
      const type = head["content-type"]?.split(";")[0];
      if (head[":status"] !== 200 || type !== expect.type || !received.equals(Buffer.from(expect.body))) {
        throw new Error(
          `${path} gave a wrong answer: ${head[":status"]} ${type} with ${received.length} bytes`,
        );
      }
      return Object.keys(head).sort();
    } finally {
      session.destroy();
    }
  };
}
