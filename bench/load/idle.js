import { connect, serialize } from "./http1-request.js";
import { readResponses } from "./http1-responses.js";

// Well below every server's listen backlog.
const OPENING_AT_ONCE = 50;

/**
 * A workload's `hold`: opens connections and leaves them idle. `greet(socket, done)` makes the exchange
 * after which a connection counts as established.
 */
export function holdIdle(greet) {
  return async (target) => {
    const sockets = [];
    const closeAll = () => {
      for (const socket of sockets) socket.destroy();
    };
    async function keepOpening() {
      while (sockets.length < target.connections) {
        const socket = connect(target);
        sockets.push(socket);
        await new Promise((resolve, reject) => greet(socket.on("error", reject), resolve));
      }
    }

    try {
      await Promise.all(Array.from({ length: OPENING_AT_ONCE }, keepOpening));
    } catch (error) {
      closeAll();
      if (error.code !== "EMFILE") throw error;
      throw new Error(`${target.connections} connections need a higher "ulimit -n"`, { cause: error });
    }
    return function release() {
      const lost = sockets.filter((socket) => socket.destroyed).length;
      closeAll();
      if (lost > 0) throw new Error(`${lost} idle connections were closed before the measurement ended`);
    };
  };
}

/** A `hold` whose connections are idle after one HTTP/1.1 request. */
export function holdAfter(request) {
  return holdIdle((socket, done) => {
    readResponses(socket, done);
    socket.write(serialize(request));
  });
}
