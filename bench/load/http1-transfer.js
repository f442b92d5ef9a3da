import { percentile } from "../harness/ratios.js";
import { checkHttp1, exchange } from "./http1-check.js";

/** The `check` and `load` of a workload that repeats one large exchange. Its operations are MiB. */
export function http1Transfer(request) {
  const expectedBytes = Buffer.byteLength(request.expect.body);
  const mebibytes = Math.max(request.body?.length ?? 0, expectedBytes) / 2 ** 20;

  async function load(target) {
    const latencies = [];
    const start = performance.now();
    for (let sentAt = start; sentAt < start + target.seconds * 1000; sentAt = performance.now()) {
      const response = await exchange(target, request);
      let bytes = 0;
      for await (const chunk of response) bytes += chunk.length;
      if (response.statusCode !== 200 || bytes !== expectedBytes) {
        throw new Error(
          `${request.path} gave ${response.statusCode} with ${bytes} of ${expectedBytes} bytes`,
        );
      }
      latencies.push(performance.now() - sentAt);
    }
    const seconds = (performance.now() - start) / 1000;
    return { operations: latencies.length * mebibytes, seconds, p99Ms: percentile(latencies, 0.99) };
  }

  return { unit: "MiB", check: checkHttp1([request]), load };
}
