// What people write who come from node:http, Express, Fastify, ws and the Fetch API, and what it is here.
import type { Habits } from "./signposts.js";

const READ_BODY = "await req.body.json(), text() or bytes(), or for await (const chunk of req.body)";
const HEADER = "res.header(name, value)";
const ON_FINISH = "res.onFinish(listener) or await res.drained(), and res.stream(source) in place of pipe()";
const LISTENER = "the listener's callbacks: webSocket({ onMessage(socket, data) {}, onClose(socket) {} })";
const START = "await createServer({ port, router }).start()";

export const requestHabits: Habits = {
  owner: "req",
  methods: {
    on: `${READ_BODY}; req.signal tells that the client has gone`,
    pipe: "await pipeline(req.body, destination)",
    get: "req.headers.get(name)",
    header: "req.headers.get(name)",
    json: "await req.body.json()",
    text: "await req.body.text()",
  },
  properties: {
    url: "req.target, or req.path and req.query",
    originalUrl: "req.target",
    hostname: "req.authority",
    httpVersion: "req.version",
    ip: "req.remoteAddress",
    socket: "req.connection or req.remoteAddress",
  },
};

export const responseHabits: Habits = {
  owner: "res",
  methods: {
    writeHead: "res.status(code).header(name, value)",
    setHeader: HEADER,
    set: HEADER,
    type: 'res.header("content-type", type)',
    code: "res.status(code)",
    sendStatus: "res.status(code).send()",
    sendFile: 'staticFiles() of "martlet/static", or res.stream(createReadStream(path))',
    flushHeaders: "res.sendHead()",
    destroy: "res.abort()",
    on: ON_FINISH,
    once: ON_FINISH,
  },
  properties: { headersSent: "res.headSent", locals: "req.context" },
};

export const parametersHabits: Habits = {
  owner: "parameters",
  methods: { get: "first(name)", getAll: "all(name)" },
};

export const routerHabits: Habits = {
  owner: "router",
  methods: {
    listen: START,
    all: "router.any(path, handler)",
    register: "router.use(prefix, routerOrService)",
    addHook: "router.filter((req, res, next) => next())",
    setErrorHandler: "router.error(Error, (error, req, res) => …)",
    ws: 'router.get(path, webSocket({ onMessage })), with webSocket of "martlet/websocket"',
  },
};

export const serverHabits: Habits = {
  owner: "server",
  methods: {
    listen: START,
    close: "await server.stop()",
    address: "server.port or server.url",
    get: "a Router: createServer({ router: new Router().get(path, handler) })",
    post: "a Router: createServer({ router: new Router().post(path, handler) })",
    use: "router.filter() or router.use(), and pass the router to createServer({ router })",
    addService: "router.use(grpc().add(Service, handlers)), and protocols: [http2()]",
  },
};

export const webSocketHabits: Habits = {
  owner: "socket",
  methods: { on: LISTENER, addEventListener: LISTENER },
  properties: {
    readyState: 'socket.state, which is "open", "closing" or "closed"',
    bufferedAmount: "socket.bufferedBytes",
  },
};
