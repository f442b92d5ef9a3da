// Twice the requests that a server with capacity.maxDelayMs can serve, in each protocol in turn.
import { clients } from "../../bench/overload/clients.js";
import { offer } from "../../bench/overload/load.js";
import { routerOf } from "../../bench/overload/server.js";

const LOAD = { rate: 400, seconds: 1.5, patienceMs: 1000 };
const WORK_MS = 5;
/** A quiet machine serves almost half. */
const MIN_SERVED_SHARE = 0.15;
const MAX_LOST_SHARE = 0.05;

export const busyOptions = () => ({
  router: routerOf({ workMs: WORK_MS, waitMs: 0 }),
  capacity: { maxDelayMs: 100 },
});

/** Resolves with what went wrong. */
export async function overload(port) {
  const failures = [];
  for (const [protocol, connect] of Object.entries(clients)) {
    const client = connect(port);
    const attempts = await offer(client, LOAD);
    client.close();
    const count = (wanted) => attempts.filter(({ outcome }) => outcome === wanted).length;
    const [served, refused, all] = [count("served"), count("refused"), attempts.length];
    if (served < all * MIN_SERVED_SHARE || refused === 0 || all - served - refused > all * MAX_LOST_SHARE)
      failures.push(
        `Overload on ${protocol}: of ${all} requests, ${served} were served and ${refused} refused`,
      );
  }
  return failures;
}
