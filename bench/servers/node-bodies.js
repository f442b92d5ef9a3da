// Bodies on node:http, written the fastest plain way.

export function send(res, status, type, text) {
  res.writeHead(status, { "content-type": type, "content-length": Buffer.byteLength(text) }).end(text);
}

export function sendJson(res, status, value) {
  send(res, status, "application/json", JSON.stringify(value));
}

export function readJson(req) {
  return new Promise((resolve, reject) => {
    const chunks = [];
    req.on("data", (chunk) => chunks.push(chunk));
    req.on("end", () => resolve(JSON.parse(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks))));
    req.on("error", reject);
  });
}
