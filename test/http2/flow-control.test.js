import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Router } from "martlet";
import { Inflow, ReceiveWindow } from "#internal/http2/inflow.js";
import { effort } from "../support/effort.js";
import { connected, FrameClient, serveHttp2 } from "../support/frame-client.js";
import {
  data,
  FLAG,
  frame,
  get,
  MAX_WINDOW,
  post,
  reset,
  settings,
  windowUpdate,
} from "../support/frames.js";
import { deferred } from "../support/serve.js";

const FULL = "x".repeat(16_384);
const pattern = (length) => Buffer.alloc(length, "0123456789abcde");
const fullFrames = (stream, count) => Array(count).fill(data(stream, FULL));
const total = (frames, type, stream, size) =>
  frames
    .filter((seen) => seen.type === type && seen.stream === stream)
    .reduce((sum, seen) => sum + size(seen), 0);
const granted = (frames, stream) => total(frames, "WINDOW_UPDATE", stream, (seen) => seen.increment);
const sent = (frames, stream) => total(frames, "DATA", stream, (seen) => seen.text.length);

const router = new Router()
  .get("/bytes/{length}", (req, res) => res.send(pattern(Number(req.params.length))))
  .get("/pieces/{length}/{size}", (req, res) => {
    const [whole, size] = [pattern(Number(req.params.length)), Number(req.params.size)];
    for (let at = 0; at < whole.length; at += size) {
      res.write(at % 2 === 0 ? whole.subarray(at, at + size) : whole.toString("latin1", at, at + size));
    }
    res.trailer("x-done", "yes").end();
  })
  .post("/count", async (req, res) => res.send(String((await req.body.bytes()).length)))
  .post("/never", () => new Promise(() => {}));

test("a response waits for the stream's window and for the connection's", async (t) => {
  const client = await connected(t, router, { settings: { window: 10 } });
  assert.equal(sent(await client.send(get(1, "/bytes/70000")).sync(), 1), 10);
  assert.equal(sent(await client.send(windowUpdate(1, 100_000)).sync(), 1), 65_525);
  const rest = await client.send(windowUpdate(0, 100_000)).sync();
  assert.equal(sent(rest, 1), 70_000 - 65_535);
  assert.ok(rest.at(-1).isLast);
});

test("SETTINGS can make a window negative, and sending resumes when it is positive again", async (t) => {
  const client = await connected(t, router, { settings: { window: 100 } });
  assert.equal(sent(await client.send(get(1, "/bytes/1000")).sync(), 1), 100);
  assert.equal(sent(await client.send(settings({ window: 40 }), windowUpdate(1, 60)).sync(), 1), 0);
  assert.equal(sent(await client.send(windowUpdate(1, 5)).sync(), 1), 5);
  assert.equal(sent(await client.send(settings({ window: 47 })).sync(), 1), 7);
});

test("trailers and the end of a stream need no window", async (t) => {
  const client = await connected(t, router, { settings: { window: 10 } });
  assert.deepEqual((await client.send(get(1, "/pieces/10/3")).response(1)).trailers, { "x-done": "yes" });
});

test("frames are as large as the client allows", async (t) => {
  const client = await connected(t, router, { settings: { frame: 30_000 } });
  assert.equal((await client.send(get(1, "/bytes/50000")).next("DATA")).text.length, 30_000);
});

test("windows are never overdrawn, and all content arrives in order", async (t) => {
  const server = await serveHttp2(t, router);
  const amount = fc.oneof(fc.integer({ min: 1, max: 50 }), fc.integer({ min: 1, max: 40_000 }));
  const responses = fc.array(fc.tuple(amount, amount), { minLength: 1, maxLength: 4 });
  const steps = fc.array(fc.tuple(fc.integer({ min: -2, max: 3 }), amount), { maxLength: 12 });
  const property = fc.asyncProperty(amount, responses, steps, async (initial, wanted, script) => {
    const client = await FrameClient.connect(t, server, { window: initial });
    const streams = wanted.map(([length], index) => ({
      id: 2 * index + 1,
      length,
      window: initial,
      text: "",
    }));
    const connection = { id: 0, window: 65_535 };
    const check = async () => {
      for (const { type, stream: id, text } of await client.sync()) {
        if (type !== "DATA") continue;
        const stream = streams[(id - 1) / 2];
        assert.ok(text.length <= Math.min(stream.window, connection.window, 16_384));
        stream.text += text;
        stream.window -= text.length;
        connection.window -= text.length;
      }
    };
    client.send(...wanted.map(([length, size], index) => get(2 * index + 1, `/pieces/${length}/${size}`)));
    await check();
    let setting = initial;
    for (const [choice, size] of [...script, [-1, 200_000], [-2, 100_000]]) {
      if (choice === -2) {
        for (const stream of streams) stream.window += size - setting;
        setting = size;
        client.send(settings({ window: size }));
      } else {
        const target = streams[choice] ?? connection;
        target.window += size;
        client.send(windowUpdate(target.id, size));
      }
      await check();
    }
    for (const { text, length } of streams) assert.equal(text, pattern(length).toString());
    client.raw.socket.destroy();
  });
  await fc.assert(property, { seed: 9113, numRuns: effort(40) });
});

test("streams take turns at the connection's window", async (t) => {
  const client = await connected(t, router, { settings: { window: MAX_WINDOW } });
  await client.send(get(1, "/bytes/1000000"), get(3, "/bytes/1000000"), get(5, "/bytes/1000000")).sync();
  const frames = await client.send(windowUpdate(0, 6 * 16_384)).sync();
  assert.deepEqual(
    frames.map(({ stream }) => stream),
    [1, 3, 5, 1, 3, 5],
  );
});

test("a small response does not wait for one of many megabytes", async (t) => {
  const client = await connected(t, router, { settings: { window: MAX_WINDOW } });
  client.send(windowUpdate(0, 2 ** 30), get(1, "/bytes/8000000"), get(3, "/bytes/5"));
  assert.equal((await client.response(3)).body, "01234");
  assert.ok(sent(client.backlog, 1) < 400_000);
  assert.ok((await client.response(1)).body === pattern(8_000_000).toString());
});

test("a stream without window holds its writer back and no other stream", async (t) => {
  let written = 0;
  const writer = new Router().use(router).get("/endless", async (_req, res) => {
    for (; !res.closed; written += 1000) if (!res.write(pattern(1000))) await res.drained();
  });
  const client = await connected(t, writer, { settings: { window: 5000 } });
  assert.equal((await client.send(get(1, "/endless"), get(3, "/bytes/5")).response(3)).body, "01234");
  await client.sync();
  assert.ok(written < 80_000, `${written} bytes were written`);
  await client.send(windowUpdate(0, 500_000), windowUpdate(1, 500_000)).content(1, 500_000);
  assert.ok(written < 580_000, `${written} bytes were written`);
});

/** Sends all that the stream's window allows, and returns the credit that this brings. */
async function fill(client, stream, window) {
  const frames = [...fullFrames(stream, window >> 14), data(stream, FULL.slice(0, window % FULL.length))];
  return granted(await client.send(...frames).sync(), stream);
}

/** The stream's credit after each of `count` round trips. */
async function windowsOf(client, stream, count, window = 65_536) {
  const windows = [];
  for (let left = window; windows.length < count; windows.push(left)) left = await fill(client, stream, left);
  return windows;
}

test("the window of a body that is being read grows to streamWindowBytes", async (t) => {
  const client = await connected(t, router);
  assert.equal(client.settings.window, 65_536);
  const windows = await windowsOf(client.send(post(1, "/count")), 1, 5);
  assert.ok(windows.at(-1) > 2 ** 19 && Math.max(...windows) <= 2 ** 20, String(windows));
});

test("windows grow out of one allowance, and give it back when their streams end", async (t) => {
  const client = await connected(t, router, { http2: { maxQueuedBytes: 0, connectionWindowBytes: 500_000 } });
  const widest = async (stream) =>
    Math.max(...(await windowsOf(client.send(post(stream, "/count")), stream, 2)));
  const grown = 65_536 + 500_000;
  client.send(post(1, "/count"));
  for (let round = 0; round < 10; round++) await fill(client, 1, 60_000);
  assert.ok((await widest(3)) <= 65_536);
  await client.send(data(1, "", { end: true })).response(1);
  const window = await fill(client.send(post(5, "/count")), 5, 65_536);
  assert.ok(window > 65_536 && window <= grown, String(window));
});

test("a window shrinks when its reader or its sender is slow, and never shuts", () => {
  const options = { streamWindowBytes: 2 ** 20, connectionWindowBytes: 65_535, maxQueuedBytes: 2 ** 22 };
  for (const slow of ["reader", "sender"]) {
    const timer = { now: 0 };
    let credit = 65_536;
    const frames = { windowUpdate: (_stream, increment) => (credit += increment) };
    const window = new ReceiveWindow(new Inflow(frames, timer, options, credit), 1);
    const pass = (unread) => {
      const length = credit;
      credit = 0;
      assert.ok(window.take(length));
      window.consume(length - unread);
      return credit;
    };
    assert.deepEqual([pass(0), pass(0), pass(0), pass(0)], [2 ** 18, 2 ** 20, 2 ** 20, 2 ** 20]);
    for (let round = 0; round < 6; round++) {
      if (slow === "sender") timer.now += 1000;
      pass(slow === "reader" ? 1 : 0);
    }
    assert.equal(credit, slow === "reader" ? 65_530 : 65_536);
  }
});

test("bodies that are not read keep their own windows shut, and hold up no other", async (t) => {
  const start = deferred();
  const slow = new Router().use(router).post("/slow", async (req) => {
    await start;
    await req.body.bytes();
  });
  const client = await connected(t, slow, { http2: { maxQueuedBytes: 0 } });
  for (let id = 1; id < 80; id += 2) assert.equal(await fill(client.send(post(id, "/slow")), id, 65_536), 0);
  assert.equal(
    (await client.send(post(81, "/count"), data(81, "12345", { end: true })).response(81)).body,
    "5",
  );
  assert.equal((await client.send(data(3, "x")).next("RST_STREAM", 3)).code, "FLOW_CONTROL_ERROR");
  start.resolve();
  assert.ok((await client.next("WINDOW_UPDATE", 1)).increment >= 65_536);
});

test("overdrawing the connection's window is an error", async (t) => {
  const http2 = { connectionWindowBytes: 65_535, maxFrameBytes: 70_000 };
  const client = await connected(t, router, { http2 });
  // A padded frame counts only once it is whole.
  client.send(post(1, "/never"), frame("DATA", FLAG.padded, 1, [0], Buffer.alloc(65_535)));
  await client.failsWith("FLOW_CONTROL_ERROR", /connection's window/);
});

test("padding, and content that nobody will read, go back to the windows", async (t) => {
  const options = { maxQueuedBytes: 0, connectionWindowBytes: 65_536, streamWindowBytes: 65_536 };
  const client = await connected(t, router, { http2: options });
  const padding = Array(128).fill(frame("DATA", FLAG.padded, 1, [255], Buffer.alloc(255)));
  const padded = await client.send(post(1, "/count"), ...padding).sync();
  assert.deepEqual([granted(padded, 0), granted(padded, 1)], [32_768, 32_768]);
  assert.equal(
    granted(await client.send(post(3, "/missing"), ...fullFrames(3, 2), reset(3)).sync(), 0),
    32_768,
  );
  assert.equal(granted(await client.send(post(5, ""), ...fullFrames(5, 2)).sync(), 0), 32_768);
});
