// Benchmarks a server that speaks RESP, with a driver for `martlet/bench`: `node examples/kv/bench.js 6380`.
import { bench } from "martlet/bench";
import { dial } from "martlet/spi";

const COMMAND = "*3\r\n$3\r\nSET\r\n$5\r\nbench\r\n$7\r\nmartlet\r\n";

const respDriver = (host, port) => ({
  name: `redis://${host}:${port}`,
  connect: ({ signal, onClose }) =>
    dial({ host, port, signal }, (transport) => {
      const unanswered = [];
      const readLine = () => transport.reader.readLine(1024);
      return {
        send(request) {
          unanswered.push(request);
          transport.write(COMMAND);
        },
        onData() {
          for (let line = readLine(); line !== undefined; line = readLine()) {
            if (line === "+OK") unanswered.shift()?.succeed("OK");
            else unanswered.shift()?.fail(line, "ERR");
          }
        },
        close: () => transport.destroy(),
        onClose,
      };
    }),
});

const [port, seconds = 3] = process.argv.slice(2).map(Number);
if (port === undefined) {
  console.error("Usage: node examples/kv/bench.js PORT [SECONDS]");
  process.exit(2);
}
const options = { seconds, warmupSeconds: seconds / 10, depth: 16 };
const { perSecond, latencyMs, errors, passed } = await bench(respDriver("127.0.0.1", port), options);
console.log(`${Math.round(perSecond)} SET per second, median ${latencyMs.p50.toFixed(2)} ms`);
if (!passed) console.error(errors);
process.exitCode = passed ? 0 : 1;
