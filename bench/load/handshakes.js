// New TLS connections, each with one request. wrk cannot say whether a session was resumed, so this is Node's client.
import { checkHttp1 } from "./http1-check.js";
import { connect, serialize } from "./http1-request.js";
import { readResponses } from "./http1-responses.js";
import { ownLoad } from "./own.js";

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

  function load(target) {
    const free = tickets.get(target.name);
    const send = (handshake) =>
      visit(target, free.pop()).then(
        (ticket) => {
          free.push(ticket);
          handshake.succeed();
        },
        (error) => handshake.fail(error.message),
      );
    return ownLoad(
      target,
      { name: target.name, connect: () => ({ send, close() {} }) },
      { connections: CLIENTS },
    );
  }

  return { unit: "handshake", check, load };
}
