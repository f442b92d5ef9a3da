// New TLS connections, each with one request. wrk cannot say whether a session was resumed, so this is Node's client.
import { percentile } from "../harness/ratios.js";
import { checkHttp1 } from "./http1-check.js";
import { connect, serialize } from "./http1-request.js";
import { readResponses } from "./http1-responses.js";

const CLIENTS = 16;

/** The `check` and `load` of a workload of handshakes, all `resumed` or all full. `request` must close. */
export function handshakes(request, { resumed }) {
  const bytes = Buffer.from(serialize(request));

  /** Makes one connection, and resolves to the session ticket for the next. */
  function visit(target, session) {
    return new Promise((resolve, reject) => {
      const socket = connect(target, session).on("error", reject);
      // Node issues no new ticket in a resumed session, and takes the old one again.
      let ticket = session;
      let answered = false;
      socket.on("secureConnect", () => {
        if (socket.isSessionReused() === (session !== undefined)) socket.write(bytes);
        else socket.destroy(new Error(session ? "a session was not resumed" : "a handshake was not full"));
      });
      if (resumed) socket.on("session", (value) => (ticket = value));
      readResponses(socket, () => (answered = true));
      socket.on("close", () => {
        if (!answered) reject(new Error("a request went unanswered"));
        else if (resumed && !ticket) reject(new Error("the server gave no session ticket"));
        else resolve(ticket);
      });
    });
  }

  // The tickets come from `check`, so that the full handshakes which earn them are not measured.
  const tickets = new Map();

  async function check(target) {
    tickets.set(target.name, await Promise.all(Array.from({ length: CLIENTS }, () => visit(target))));
    return checkHttp1([request])(target);
  }

  async function load(target) {
    const own = tickets.get(target.name);
    const latencies = [];
    const start = performance.now();
    async function runClient(_, client) {
      for (let at = start; at < start + target.seconds * 1000; at = performance.now()) {
        own[client] = await visit(target, own[client]);
        latencies.push(performance.now() - at);
      }
    }
    await Promise.all(own.map(runClient));
    const seconds = (performance.now() - start) / 1000;
    return { operations: latencies.length, seconds, p99Ms: percentile(latencies, 0.99) };
  }

  return { unit: "handshake", check, load };
}
