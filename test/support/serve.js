import { createServer } from "martlet";

/** A logger that keeps its entries for assertions. */
export function recordingLogger() {
  const logger = { entries: [], errors: [] };
  for (const level of ["error", "warn", "info", "debug"]) {
    logger[level] = (fields, message) => {
      logger.entries.push({ level, message, ...fields });
      if (level === "error") logger.errors.push(fields.err);
    };
  }
  return logger;
}

/** Starts a server on the transport under test, and stops it after the test. `server.log` is its logger. */
export async function serve(t, options = {}) {
  const logger = options.logger ?? recordingLogger();
  const fastTransport = process.env.TEST_TRANSPORT !== "socket";
  const server = createServer({ fastTransport, ...options, logger });
  t.after(() => server.stop({ graceMs: 0 }));
  return Object.assign(await server.start(), { log: logger });
}

/** A promise with its `resolve` and `reject`. */
export function deferred() {
  const controls = {};
  const promise = new Promise((resolve, reject) => Object.assign(controls, { resolve, reject }));
  return Object.assign(promise, controls);
}
