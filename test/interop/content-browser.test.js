import assert from "node:assert/strict";
import { test } from "node:test";
import { Router } from "martlet";
import { compression } from "martlet/compression";
import { multipart } from "martlet/content";
import { lastEventId, sse } from "martlet/sse";
import { launchChromium } from "../support/chromium.js";
import { serve } from "../support/serve.js";

const FORM = `<!doctype html><meta charset="utf-8">
<form method="post" enctype="multipart/form-data">
  <input name="título" value="日本"><input type="file" name="photo"><input type="file" name="none"><button>Send</button>
</form>`;

async function visit(t, router) {
  router
    .filter(compression({ minBytes: 0 }))
    .get("/", (_req, res) => res.header("content-type", "text/html").send(FORM));
  const server = await serve(t, { router });
  const page = await (await launchChromium(t)).newPage();
  await page.goto(server.url);
  return page;
}

test("Chromium uploads a form, follows the redirect and sends the cookie back", async (t) => {
  const router = new Router()
    .post("/", async (req, res) => {
      const seen = [];
      for await (const part of multipart(req))
        seen.push(
          part.kind === "field"
            ? `${part.name}=${part.value}`
            : `${part.filename}:${(await part.bytes()).length}`,
        );
      res.cookie("seen", seen.join("; ")).redirect("/reçu", 303);
    })
    .get("/reçu", (req, res) => res.send(req.cookies.first("seen")));
  const page = await visit(t, router);
  await page.setInputFiles("[name=photo]", {
    name: "é.png",
    mimeType: "image/png",
    buffer: Buffer.alloc(300_000),
  });
  await page.click("button");
  assert.equal(await page.textContent("pre"), "título=日本; é.png:300000; :0");
});

test("Chromium gets compressed events from an open stream, and reconnects with its last id", async (t) => {
  async function* events(req) {
    const last = lastEventId(req);
    yield { id: "日1", data: last ?? "two\nlines" };
    if (last !== undefined) await new Promise(() => {});
  }
  const page = await visit(
    t,
    new Router().get("/events", (req, res) => res.stream(events(req), sse({ retryMs: 1 }))),
  );
  const received = await page.evaluate(
    () =>
      new Promise((resolve) => {
        const all = [];
        new EventSource("/events").onmessage = ({ data }) => all.push(data) === 2 && resolve(all);
      }),
  );
  assert.deepEqual(received, ["two\nlines", "日1"]);
});
