// Receives mail by SMTP with STARTTLS, and shows the latest by HTTP on the same port:
// `TLS_KEY=key.pem TLS_CERT=cert.pem node examples/smtp/server.js`.
import { readFileSync } from "node:fs";
import { createServer, Router } from "martlet";
import { smtp } from "./smtp.js";

const KEPT_MAILS = 20;

const { PORT = "2525", TLS_KEY, TLS_CERT } = process.env;
if (!TLS_KEY || !TLS_CERT) throw new Error("Set TLS_KEY and TLS_CERT to the paths of PEM files");

const mails = [];
function deliver({ from, to, content }) {
  if (mails.push({ from, to, content: content.toString() }) > KEPT_MAILS) mails.shift();
}

const server = await createServer({
  port: Number(PORT),
  router: new Router().get("/mails", (_req, res) => res.json(mails)),
  protocols: [smtp(deliver)],
  tls: { mode: "startTls", key: readFileSync(TLS_KEY), cert: readFileSync(TLS_CERT) },
  stopOnSignals: true,
}).start();

console.log(`Listening on ${server.url}

Try:
  openssl s_client -starttls smtp -crlf -quiet -connect 127.0.0.1:${server.port}
  curl ${server.url}/mails
`);
