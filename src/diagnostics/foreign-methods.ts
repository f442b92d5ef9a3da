// Plain JavaScript lets a method of node:http, Express, Fastify, ws or grpc-js fail as "not a function". The
// advice is found from that error afterwards: a stub would fool libraries that test whether the method exists.

import { warnOnce } from "./warnings.js";

const HEADER = "res.header(name, value)";
const ON_FINISH = "res.onFinish(listener) or await res.drained()";
const LISTENER = "the listener's callbacks: webSocket({ onMessage(socket, data) {}, onClose(socket) {} })";
const RETURN = "(request, call) as a gRPC handler's parameters; it returns its response or yields each";

/** By the call as V8 quotes it, what completes "use …". */
const ADVICE = new Map(
  Object.entries({
    "req.on":
      "await req.body.json(), text() or bytes(), or for await (const chunk of req.body); req.signal tells that the client has gone",
    "req.pipe": "await pipeline(req.body, destination)",
    "req.get": "req.headers.get(name)",
    "req.header": "req.headers.get(name)",
    "req.json": "await req.body.json()",
    "req.text": "await req.body.text()",
    "req.query.get": "req.query.first(name)",
    "req.query.getAll": "req.query.all(name)",
    "req.cookies.get": "req.cookies.first(name)",
    "res.writeHead": "res.status(code).header(name, value)",
    "res.setHeader": HEADER,
    "res.set": HEADER,
    "res.type": 'res.header("content-type", type)',
    "res.code": "res.status(code)",
    "res.sendStatus": "res.status(code).send()",
    "res.sendFile": '"martlet/static"',
    "res.flushHeaders": "res.sendHead()",
    "res.destroy": "res.abort()",
    "res.on": ON_FINISH,
    "res.once": ON_FINISH,
    // Node's `pipe` calls its destination so.
    "dest.on": "res.stream(source) in place of pipe(res)",
    "socket.on": LISTENER,
    "socket.addEventListener": LISTENER,
    callback: RETURN,
    "call.write": RETURN,
    "call.end": RETURN,
  }),
);

const OTHER_NAMES = new Map(Object.entries({ request: "req", response: "res", reply: "res", ws: "socket" }));

/**
 * Takes what a program's code has thrown. If that code called a method of another library, such as
 * `res.setHeader`, a process warning says once what to use instead.
 */
export function diagnoseFailure(error: unknown): void {
  const call = error instanceof TypeError && /^_?([\w.]+) is not a function$/.exec(error.message)?.[1];
  if (!call) return;
  const usual = call.replace(/^\w+/, (name) => OTHER_NAMES.get(name) ?? name);
  const advice = ADVICE.get(usual);
  if (advice !== undefined) warnOnce("NO_SUCH_METHOD", `There is no ${usual}(); use ${advice}`);
}
