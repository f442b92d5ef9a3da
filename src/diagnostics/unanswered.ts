import { isOff, warnOnce } from "./warnings.js";

interface Route {
  readonly method: string | undefined;
  readonly pattern: string | undefined;
}

interface Response {
  readonly headSent: boolean;
  onFinish(listener: () => void): unknown;
}

/** Longer than most callbacks take, and shorter than a person waits for a first page. */
const PATIENCE_MS = 2000;

const watched = new WeakSet<Route>();

/**
 * For a request whose handlers have all returned without a response. A callback may yet send one, so this
 * only warns, and looks at one request of each route.
 */
export function watchUnanswered(response: Response, route: Route): void {
  if (watched.has(route)) return;
  watched.add(route);
  if (isOff()) return;
  const timer = setTimeout(() => response.headSent || warn(route), PATIENCE_MS).unref();
  response.onFinish(() => {
    clearTimeout(timer);
    // A client that gave up early has shown nothing about the route.
    if (!response.headSent) watched.delete(route);
  });
}

function warn({ method = "any method of", pattern }: Route): void {
  const request = pattern === undefined ? "A request without a route" : `A request for ${method} ${pattern}`;
  warnOnce(
    "UNANSWERED",
    `${request} has no response ${PATIENCE_MS} ms after its handlers returned. Call res.send() or res.json(): ` +
      "what a handler returns is not sent. A filter must answer or return next(). " +
      "A handler that means to answer later can return a promise.",
  );
}
