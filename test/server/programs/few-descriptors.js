// Prints each warning with the count of shortages. Run it under a low `ulimit -n`.
import { createServer } from "martlet";

const warn = (_fields, message) =>
  console.log(`${server.statistics().default.descriptorShortages} ${message}`);
const logger = { warn, error: warn, info() {}, debug() {} };
const server = await createServer({ logger, fastTransport: process.env.TEST_TRANSPORT !== "socket" }).start();
console.log(`port ${server.port}`);
