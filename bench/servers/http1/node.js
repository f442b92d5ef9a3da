import { once } from "node:events";
import { readJson, send, sendJson } from "../node-bodies.js";
import { listenWithNode } from "../peers.js";
import { countBytes, downloadChunks, findUser, GREETING } from "./content.js";

const USERS = "/users/";

async function user(req, res) {
  const id = decodeURIComponent(req.url.slice(USERS.length));
  sendJson(res, 200, await findUser(id, req.headers["accept-language"]));
}

async function download(res) {
  res.writeHead(200, { "content-type": "application/octet-stream" });
  for (const chunk of downloadChunks()) if (!res.write(chunk)) await once(res, "drain");
  res.end();
}

function handle(req, res) {
  const { method, url } = req;
  if (method === "GET") {
    if (url === "/text") return send(res, 200, "text/plain; charset=utf-8", GREETING);
    if (url === "/json") return sendJson(res, 200, { message: GREETING });
    if (url === "/download") return download(res);
    if (url.startsWith(USERS)) return user(req, res);
  } else if (method === "POST") {
    if (url === "/echo") return readJson(req).then((value) => sendJson(res, 200, value));
    if (url === "/upload") return countBytes(req).then((count) => sendJson(res, 200, count));
  }
  res.writeHead(404).end();
}

export default ({ tls }) => listenWithNode(handle, tls);
