import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { connect, createServer } from "node:tls";
import { promisify } from "node:util";
import nodemailer from "nodemailer";
import { createAuthority } from "../support/certificates.js";
import { freePort, launchExample, output, scratchFolder } from "../support/processes.js";
import { RawClient } from "../support/raw-client.js";

const authority = await createAuthority();

async function start(t, file, env) {
  const folder = await scratchFolder(t);
  const pems = { ...(await authority.issueServer()), ca: authority.cert };
  for (const [name, pem] of Object.entries(pems)) await writeFile(join(folder, name), pem);
  const files = { TLS_KEY: join(folder, "key"), TLS_CERT: join(folder, "cert") };
  const { url, port } = await launchExample(t, file, { ...files, ...env });
  const caFile = join(folder, "ca");
  async function openssl(input, ...args) {
    const flags = ["-connect", `127.0.0.1:${port}`, "-quiet", "-CAfile", caFile, "-verify_return_error"];
    const running = promisify(execFile)("openssl", ["s_client", ...flags, ...args], { timeout: 30_000 });
    running.child.stdin.end(input);
    return (await running).stdout;
  }
  return { url, port, caFile, openssl };
}

const mailsAt = async (url) => (await fetch(`${url}/mails`)).json();

test("nodemailer delivers after STARTTLS, and not without it", async (t) => {
  const { url, port } = await start(t, "smtp/server.js");
  const mail = { from: "ada@example.com", to: "a@example.com, b@example.com", text: "one\n.\n..two\n" };
  const send = (more) => nodemailer.createTransport({ host: "127.0.0.1", port, ...more }).sendMail(mail);
  await assert.rejects(send({ ignoreTLS: true }), { responseCode: 530 });
  await send({ requireTLS: true, tls: { ca: authority.cert } });
  const [{ from, to, content }, ...others] = await mailsAt(url);
  assert.deepEqual([from, to, others], [mail.from, ["a@example.com", "b@example.com"], []]);
  assert.ok(content.endsWith("\r\n\r\none\r\n.\r\n..two\r\n"), content);
});

test("openssl s_client -starttls smtp delivers a mail", async (t) => {
  const { url, openssl } = await start(t, "smtp/server.js");
  const dialogue = "EHLO a\nMAIL FROM:<a@b>\nRCPT TO:<c@d>\nDATA\nGrüße\n.\nQUIT\n";
  const replies = await openssl(dialogue, "-starttls", "smtp", "-crlf");
  assert.equal(replies.match(/^\d+/gm).join(" "), "250 250 250 354 250 221");
  assert.deepEqual(await mailsAt(url), [{ from: "a@b", to: ["c@d"], content: "Grüße\r\n" }]);
});

test("a command that is sent in cleartext behind STARTTLS is never run", async (t) => {
  const client = await RawClient.open(t, await start(t, "smtp/server.js"));
  await client.readUntil("\r\n");
  const rest = await client.send("STARTTLS\r\nMAIL FROM:<a@b>\r\n").rest();
  assert.match(rest, /^220 Go ahead\r\n/);
  assert.doesNotMatch(rest, /250|530/);
});

test("the SNI router passes its names on untouched, and serves the others", async (t) => {
  const identity = await authority.issueServer(["echo.example"]);
  const backend = createServer({ ...identity, allowHalfOpen: true }, (socket) => {
    socket.on("error", () => {}).on("end", () => socket.end());
    socket.on("data", (chunk) =>
      String(chunk) === "bye\n" ? socket.end("farewell\n") : socket.write(chunk),
    );
  });
  await once(backend.listen(0, "127.0.0.1"), "listening");
  t.after(() => backend.close());
  const ROUTES = `echo.example=${backend.address().port},down.example=${await freePort()}`;
  const { url, port, caFile, openssl } = await start(t, "sni-router.js", { ROUTES });
  const open = (servername) => connect({ host: "127.0.0.1", port, servername, ca: authority.cert });

  const payload = randomBytes(4 << 20);
  assert.ok(Buffer.concat(await open("ECHO.example").end(payload).toArray()).equals(payload));
  const asEcho = ["-servername", "echo.example", "-verify_hostname", "echo.example"];
  assert.equal(await openssl("bye\n", ...asEcho), "farewell\n");
  await assert.rejects(once(open("down.example"), "secureConnect"), { code: "ECONNRESET" });
  assert.equal(await output("curl", ["-sSf", "--cacert", caFile, url]), "Served by the router itself\n");
});
