// The page of `npm start`, in Chromium.
import assert from "node:assert/strict";
import { test } from "node:test";
import { launchChromium } from "../support/chromium.js";
import { launchExample } from "../support/processes.js";

const MARKUP = `<img src=x onerror="alert(1)"> &amp; héron 🐦 ${"w".repeat(130)}`;

/** Waits for all cards, and gives the state and the log of each. */
async function settled(page) {
  await page.waitForSelector('button[aria-disabled="false"]');
  const cards = await page.$$eval("section", (sections) =>
    sections.map((card) => [
      card.id,
      { state: card.dataset.state, log: card.querySelector("ol").textContent },
    ]),
  );
  return Object.fromEntries(cards);
}

const statesOf = (cards) => Object.values(cards).map(({ state }) => state);

test("the example's page runs each protocol, keeps text as text, and shows a failure as one", async (t) => {
  const server = await launchExample(t, "server.js");
  const page = await (await launchChromium(t)).newPage();
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => problems.push(message.text()));
  await page.goto(server.url);

  const first = await settled(page);
  assert.deepEqual(statesOf(first), Array(7).fill("works"), JSON.stringify(first));
  assert.match(first.http1.log, /200 over HTTP\/1\.1, connection \d+ A martlet never lands/);
  assert.match(first.websocket.log, /←text frame A martlet never lands←closed with 1000/);
  assert.match(first.grpc.log, /message 0 A martlet.*message 1 A martlet.*grpc-status 0/);
  assert.match(first.delimited.log, /length 0x05, note 1 A.*note 4 lands/);
  assert.match(first.events.log, /tick 1 \d{4}-.*tick 4/);
  assert.match(first.plugin.log, /Receipt for note 1 4 words/);
  const streams = [...first.http2.log.matchAll(/stream (\d) over HTTP\/2, connection (\d+)/g)];
  assert.deepEqual(streams.map(([, id]) => id).sort(), ["1", "3", "5"]);
  assert.equal(new Set(streams.map(([, , connection]) => connection)).size, 1);

  await page.setViewportSize({ width: 360, height: 740 });
  await page.getByLabel("Text to send").fill(MARKUP);
  await page.getByRole("button").click();
  const second = await settled(page);
  assert.deepEqual(statesOf(second), Array(7).fill("works"), JSON.stringify(second));
  for (const id of ["http1", "websocket", "grpc"])
    assert.ok(
      second[id].log.split("←").some((line, i) => i > 0 && line.includes(MARKUP)),
      id,
    );
  assert.equal(await page.locator("img").count(), 0);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
  assert.deepEqual(problems, []);
  assert.doesNotMatch(server.text, /martlet error|Warning/);

  server.kill();
  assert.equal(await server.exited, 0);
  await page.getByRole("button").click();
  assert.deepEqual(statesOf(await settled(page)), Array(7).fill("failed"));
});
