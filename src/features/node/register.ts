// `martlet/node/register`: for `node --import`. Servers that `node:http` and `node:https` make run on Martlet.

import http from "node:http";
import https from "node:https";
import { syncBuiltinESMExports } from "node:module";
import { HttpServer, HttpsServer } from "./server.js";

for (const [module, Server] of [
  [http, HttpServer],
  [https, HttpsServer],
] as const) {
  const createServer = (...args: ConstructorParameters<typeof Server>): http.Server => new Server(...args);
  Object.assign(module, { Server, createServer });
}
syncBuiltinESMExports();
