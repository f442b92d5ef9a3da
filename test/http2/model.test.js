// A client and the handlers take random steps, and each frame of the server is held against a model.
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Router } from "martlet";
import { effort } from "../support/effort.js";
import { FrameClient, serveHttp2 } from "../support/frame-client.js";
import * as frames from "../support/frames.js";
import { ConnectionModel, contentOf, OPTIONS } from "./connection-model.js";

const { FLAG, MAX_WINDOW } = frames;
const MAX_FRAME = 16_384;
/** With the byte that gives its length. */
const MAX_PADDING = 256;
/** A full socket holds DATA back and not the answer to a PING, so a debt may take a few round trips. */
const MAX_ROUND_TRIPS = 20;

/** Sends `length` bytes of a stream's content, whatever the windows say. */
function sendContent({ model, client }, stream, length, { end = false, padding = 0 } = {}) {
  const { id, upload } = stream;
  let left = length;
  do {
    const part = Math.min(left, MAX_FRAME - padding);
    const content = contentOf(id, upload.sent, part);
    left -= part;
    const flags = left === 0 && end ? FLAG.endStream : 0;
    if (left > 0 || padding === 0) client.send(frames.frame("DATA", flags, id, content));
    else
      client.send(
        frames.frame("DATA", flags | FLAG.padded, id, [padding - 1], content, Buffer.alloc(padding - 1)),
      );
    upload.sent += part;
  } while (left > 0);
  upload.window -= length + padding;
  model.uploadWindow -= length + padding;
  upload.hasEnded ||= end;
  if (end) model.ending = stream;
}

function write({ id, download }, size) {
  download.written += size;
  return contentOf(id, download.written - size, size);
}

const isOpen = ({ isClosed }) => !isClosed;
const isUploading = (stream) => stream.isUploading;
const isAnswering = (stream) => stream.isAnswering;
const isRunning = (stream) => stream.isHandlerRunning;

/** `on` says which streams a step can take. A `rare` one ends its stream, and so must leave others their turn. */
const STEPS = {
  open: {
    run({ model, client }, _stream, { flag, small }) {
      const { id, upload } = model.open();
      upload.hasEnded = small % 4 === 0;
      const more = flag ? { expect: "100-continue" } : {};
      client.send(upload.hasEnded ? frames.get(id, `/${id}`) : frames.post(id, `/${id}`, more));
    },
  },
  upload: {
    on: isUploading,
    run(world, stream, { size, small, flag }) {
      const room = Math.min(stream.upload.window, world.model.uploadWindow);
      const padding = flag ? Math.min(small, room) : 0;
      sendContent(world, stream, Math.min(size, room - padding), { padding, end: small % 5 === 1 });
    },
  },
  pad: {
    on: isUploading,
    run(world, stream, { size }) {
      const room = Math.min(size, stream.upload.window, world.model.uploadWindow);
      for (let i = MAX_PADDING; i <= room; i += MAX_PADDING)
        sendContent(world, stream, 0, { padding: MAX_PADDING });
    },
  },
  sendTrailers: {
    rare: true,
    on: isUploading,
    run({ client }, { id, upload }) {
      upload.hasEnded = true;
      client.send(frames.headers(id, [["x-end", "yes"]]));
    },
  },
  widenStream: {
    on: () => true,
    run({ client }, { id, download }, { size }) {
      download.window += size;
      client.send(frames.windowUpdate(id, size));
    },
  },
  widenConnection: {
    run({ model, client }, _stream, { size }) {
      model.downloadWindow += size;
      client.send(frames.windowUpdate(0, size));
    },
  },
  changeInitialWindow: {
    run({ model, client }, _stream, { size, flag }) {
      const window = flag ? size : size >> 6;
      for (const { download } of model.streams) download.window += window - model.initialWindow;
      model.initialWindow = window;
      client.send(frames.settings({ window }));
    },
  },
  answerPing: {
    run({ model, client }) {
      if (model.ping !== undefined) client.send(frames.frame("PING", FLAG.ack, 0, model.ping));
      model.ping = undefined;
    },
  },
  reset: {
    rare: true,
    on: () => true,
    run({ client }, stream) {
      stream.isReset = true;
      client.send(frames.reset(stream.id));
    },
  },
  overdrawStream: {
    rare: true,
    on: (stream, model) =>
      isUploading(stream) &&
      stream.upload.window < Math.min(model.uploadWindow, MAX_FRAME) &&
      !stream.isHandlerReading,
    run(world, stream) {
      stream.dueReset = "FLOW_CONTROL_ERROR";
      sendContent(world, stream, stream.upload.window + 1);
    },
  },
  overflowStream: {
    rare: true,
    on: (stream) => isOpen(stream) && stream.download.window > 0,
    run({ client }, stream) {
      stream.dueReset = "FLOW_CONTROL_ERROR";
      client.send(frames.windowUpdate(stream.id, MAX_WINDOW - stream.download.window + 1));
    },
  },
  sendPastEnd: {
    rare: true,
    on: (stream, model) => isOpen(stream) && stream.upload.hasEnded && model.uploadWindow > 0,
    run(world, stream, { size, flag }) {
      stream.dueReset = "STREAM_CLOSED";
      if (flag) world.client.send(frames.headers(stream.id, []));
      else sendContent(world, stream, Math.min(size, world.model.uploadWindow));
    },
  },
  crossReset: {
    on: (stream) => stream.wasResetByServer && !stream.upload.hasEnded,
    run({ model, client }, { id }, { size }) {
      const length = Math.min(size, model.uploadWindow, MAX_FRAME);
      model.uploadWindow -= length;
      client.send(frames.data(id, Buffer.alloc(length)));
    },
  },
  // The steps of handlers. What they do after a reset must put nothing on the wire.
  toggleReading: {
    on: (stream) => isRunning(stream) && (stream.handler.flow !== undefined || !stream.download.isEndCalled),
    run(_world, stream) {
      const { id, upload, handler } = stream;
      handler.flow ??= handler.req.body.receive({
        onData(chunk) {
          handler.isIntact &&= contentOf(id, upload.read, chunk.length).equals(chunk);
          upload.read += chunk.length;
        },
        onEnd() {},
        onError() {},
      });
      stream.isHandlerReading = !stream.isHandlerReading;
      if (stream.isHandlerReading) handler.flow.resume();
      else handler.flow.pause();
    },
  },
  hint: {
    rare: true,
    on: (stream) => isRunning(stream) && !stream.handler.res.headSent,
    run: (_world, { handler }) => handler.res.earlyHints({ link: "</a.css>; rel=preload" }),
  },
  write: {
    on: (stream) => isRunning(stream) && !stream.download.isEndCalled,
    run(_world, stream, { size, small, flag }) {
      for (const length of flag ? [small, size, small] : [size])
        stream.handler.res.write(write(stream, length));
    },
  },
  end: {
    rare: true,
    on: (stream) => isRunning(stream) && !stream.download.isEndCalled,
    run(_world, stream, { size, small, flag }) {
      stream.download.isEndCalled = true;
      if (flag) stream.handler.res.trailer("x-end", "yes");
      stream.handler.res.end(write(stream, small % 2 === 0 ? 0 : size));
    },
  },
  abort: {
    rare: true,
    on: isAnswering,
    run(_world, stream) {
      stream.dueReset = "INTERNAL_ERROR";
      stream.handler.res.abort();
    },
  },
  return: {
    on: (stream) => isRunning(stream) && !isAnswering(stream),
    run(_world, stream) {
      stream.isHandlerRunning = false;
      stream.handler.return();
    },
  },
};

const step = fc.record({
  name: fc.oneof(
    ...Object.entries(STEPS).map(([name, { rare }]) => ({
      arbitrary: fc.constant(name),
      weight: rare ? 1 : 3,
    })),
    { arbitrary: fc.constant("upload"), weight: 6 },
  ),
  pick: fc.nat(5),
  size: fc.oneof(fc.integer({ min: 1, max: 70_000 }), fc.constantFrom(1, 16_384, 16_385, 32_768, 65_535)),
  small: fc.integer({ min: 1, max: MAX_PADDING }),
  flag: fc.boolean(),
});

/** Takes the server's frames until it owes none. */
async function settle({ model, client }) {
  for (let trips = 1; ; trips++) {
    for (const frame of await client.sync()) model.accept(frame);
    model.ending = undefined;
    model.checkWindows();
    if (model.debt === undefined) return;
    assert.ok(trips < MAX_ROUND_TRIPS, `The server owes ${model.debt}`);
  }
}

/** Takes a step on one of the latest streams that allow it, if there are any. */
async function take(world, { name, pick = 0, ...values }) {
  const { on, run } = STEPS[name];
  const { model, taken } = world;
  const candidates = on && model.streams.filter((stream) => on(stream, model));
  if (candidates?.length === 0) return false;
  run(world, candidates?.at(-1 - (pick % candidates.length)), values);
  taken.add(name);
  await settle(world);
  return true;
}

/** Whatever came before, every response can be finished, and all slots and the window come back. */
async function windDown(world) {
  const { model } = world;
  while (await take(world, { name: "end", small: 0 }));
  while (await take(world, { name: "return" }));
  await take(world, { name: "widenConnection", size: 2 ** 29 });
  await take(world, { name: "changeInitialWindow", size: 2 ** 29, flag: true });
  while (model.ping !== undefined) await take(world, { name: "answerPing" });
  for (const stream of model.streams.filter(isOpen)) {
    assert.ok(stream.download.hasEnded && stream.handler.flow, `Stream ${stream.id} is left open`);
    STEPS.reset.run(world, stream);
  }
  for (let i = 0; i <= OPTIONS.maxConcurrentStreams; i++) await take(world, { name: "open", small: 0 });
  assert.ok(model.streams.every(({ handler }) => handler?.isIntact ?? true));
}

test("stream states, slots and windows follow the model, whatever the client and the handlers do", async (t) => {
  let model;
  const router = new Router().any("/{id}", (req, res) => {
    const stream = model.streams[(req.params.id - 1) / 2];
    return new Promise((resolve) => {
      stream.handler = { req, res, return: resolve, isIntact: true };
    });
  });
  const server = await serveHttp2(t, router, { http2: OPTIONS });
  const taken = new Set();
  const steps = fc.array(step, { maxLength: 120, size: "max" });
  const property = fc.asyncProperty(fc.constantFrom(0, 100, 65_535), steps, async (window, script) => {
    model = new ConnectionModel(window);
    const world = { model, taken, client: await FrameClient.connect(t, server, { window }) };
    try {
      for (const next of script) await take(world, next);
      await windDown(world);
      assert.deepEqual(server.log.errors, []);
    } finally {
      world.client.raw.socket.destroy();
      for (const { handler } of model.streams) handler?.return();
    }
  });
  await fc.assert(property, { seed: 9113, numRuns: effort(100) });
  assert.deepEqual([...taken].sort(), Object.keys(STEPS).sort());
});
