import assert from "node:assert/strict";
import { test } from "node:test";
import { http2 } from "martlet/http2";
import { router } from "../../examples/chat.js";
import { createAuthority } from "../support/certificates.js";
import { launchChromium } from "../support/chromium.js";
import { launchExample } from "../support/processes.js";
import { serve } from "../support/serve.js";

const servers = {
  1.1: async (t) => {
    const child = await launchExample(t, "server.js");
    return { url: child.url, stop: () => child.kill() };
  },
  2: async (t) =>
    serve(t, { router, protocols: [http2()], tls: await (await createAuthority()).issueServer() }),
};

async function say(page, text) {
  await page.getByLabel("Message").fill(text);
  await page.getByRole("button", { name: "Send" }).click();
}

for (const [version, start] of Object.entries(servers)) {
  test(`two Chromium pages chat over HTTP/${version}, and see the server stop`, async (t) => {
    const [server, browser] = await Promise.all([start(t), launchChromium(t)]);
    const [first, second] = [await browser.newPage(), await browser.newPage()];
    for (const [i, page] of [first, second].entries()) {
      await page.goto(`${server.url}/chat`);
      await page.getByText(`over HTTP/${version} · ${i + 1} online`).waitFor();
    }
    // The second is long enough to be compressed in both directions.
    const texts = ["Grüße 😀 <b>stays text</b>", "swift and martlet ".repeat(100)];
    for (const text of texts) await say(first, text);
    await second.locator(".message").nth(1).waitFor();
    const shown = await second.locator(".message").allTextContents();
    assert.deepEqual(
      shown,
      texts.map((text) => `Guest 1${text}`),
    );
    await first.close();
    await second.getByText("Guest 1 left").waitFor();
    const stopped = second.getByText("The server is stopping (1001)").waitFor();
    await Promise.all([server.stop(), stopped]);
  });
}

test("a page of another origin cannot open the chat's socket", async (t) => {
  const [own, other, browser] = await Promise.all([
    serve(t, { router }),
    serve(t, { router }),
    launchChromium(t),
  ]);
  const page = await browser.newPage();
  await page.goto(`${own.url}/chat`);
  const attempt = (url) =>
    new Promise((resolve) => {
      const socket = new WebSocket(`${url.replace("http", "ws")}/chat/socket`);
      for (const type of ["open", "error"]) socket.addEventListener(type, () => resolve(type));
    });
  assert.equal(await page.evaluate(attempt, own.url), "open");
  assert.equal(await page.evaluate(attempt, other.url), "error");
});
