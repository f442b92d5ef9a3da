import { strict as assert } from "node:assert";
import { test } from "node:test";
import fc from "fast-check";
import { Ledger } from "#internal/transport/ledger/ledger.js";
import { settle } from "../support/clock.js";
import { effort } from "../support/effort.js";
import { recordingLogger } from "../support/serve.js";

const KIB = 1024;
const MIB = 1024 * KIB;
const BUDGET = 8 * MIB;
const STEP_MS = 250;

/** A ledger on a clock that the test moves. */
function setUp() {
  let [review, isDue] = [undefined, false];
  const timer = {
    now: 0,
    timeout(onExpired) {
      review = onExpired;
      return { start: () => (isDue = true) };
    },
  };
  const logger = recordingLogger();
  const ledger = new Ledger(BUDGET, timer, logger);
  async function pass(ms) {
    for (let left = ms; left > 0; left -= STEP_MS) {
      timer.now += STEP_MS;
      if (isDue) {
        isDue = false;
        review();
      }
      await new Promise(process.nextTick);
    }
    assert.deepEqual(logger.errors, []);
  }
  function open(holder = {}) {
    const account = ledger.open({ onRefused: (error) => (account.refusal = error), ...holder });
    return account;
  }
  function output(...pieces) {
    const account = open({ output: () => pieces });
    account.setQueued(pieces.reduce((sum, { length }) => sum + length, 0));
    return account;
  }
  return { ledger, pass, open, output };
}

const PROGRAM = { awaitsPeer: false };

test("large claims go in order as room comes free, and small ones pass them", async () => {
  const { ledger, open } = setUp();
  const [a, b, c, small] = [open(), open(), open(), open()];
  assert.deepEqual([a.hold(0, 6 * MIB), b.hold(0, 6 * MIB), c.hold(0, MIB)], [true, false, false]);
  assert.equal(small.hold(0, 100 * KIB), true);
  assert.deepEqual(ledger.statistics(), {
    maxBytes: BUDGET,
    bufferedBytes: 6244 * KIB,
    waiting: 2,
    refused: 0,
  });
  a.clear();
  await settle();
  assert.deepEqual([b.isWaiting, c.isWaiting], [false, false]);
});

test("a claim larger than the budget proceeds, also beside a handler that never ends", async () => {
  const { open, pass } = setUp();
  const alone = open();
  assert.equal(alone.hold(0, 10 * BUDGET), true);
  alone.clear();
  open(PROGRAM).hold(3 * MIB, 3 * MIB);
  assert.equal(alone.hold(0, 10 * BUDGET), false);
  await pass(2000);
  assert.equal(alone.isWaiting, false);
});

test("a stalled peer loses its turn to the newest, and is not refused for that", async () => {
  const { open, pass } = setUp();
  const [stalled, older, newest] = [open(), open(), open()];
  for (const account of [stalled, older, newest]) account.hold(64 * KIB, BUDGET);
  await pass(2250);
  assert.deepEqual([stalled.refusal, older.isWaiting, newest.isWaiting], [undefined, true, false]);
  assert.equal(stalled.hold(65 * KIB, BUDGET), false);
});

test("a slow peer keeps its turn, and one that trickles does not", async () => {
  for (const [bytesPerStep, keeps] of [
    [10 * KIB, true],
    [100, false],
  ]) {
    const { open, pass } = setUp();
    const [first, second] = [open(), open(PROGRAM)];
    for (const account of [first, second]) account.hold(0, BUDGET);
    for (let step = 0; step < (keeps ? 200 : 12); step++) {
      first.noteProgress(bytesPerStep);
      await pass(STEP_MS);
    }
    assert.deepEqual([second.isWaiting, second.refusal], [keeps, undefined]);
  }
});

test("a line that stands still is refused, unless a handler without a client is what holds it", async () => {
  for (const isOrphaned of [false, true]) {
    const { open, pass } = setUp();
    const [holder, waiter] = [open({ ...PROGRAM, isOrphaned }), open()];
    for (const account of [holder, waiter]) account.hold(0, BUDGET);
    await pass(29_750);
    assert.equal(waiter.isWaiting, true);
    await pass(STEP_MS);
    assert.equal(waiter.isWaiting, false);
    assert.match((isOrphaned ? holder : waiter).refusal.message, /capacity\.maxBufferedBytes/);
    assert.equal((isOrphaned ? waiter : holder).refusal, undefined);
  }
});

test("past the ceiling the greediest are refused, the newest of equals first, in the fuller direction", async () => {
  const { open, output } = setUp();
  const downloads = [1, 2, 3].map(() => output(Buffer.alloc(3 * MIB)));
  const uploads = [2, ...Array(17).fill(1)].map((size) => {
    const account = open();
    account.setQueued(size * MIB);
    return account;
  });
  await settle();
  assert.ok(downloads.every(({ refusal }) => refusal === undefined));
  assert.deepEqual(
    uploads.flatMap(({ refusal }, i) => (refusal ? [i] : [])),
    [0, 16, 17],
  );
});

test("one large buffer, and buffers that many share, are no reason to refuse", async () => {
  const { ledger, output, pass } = setUp();
  const shared = [Buffer.alloc(40 * MIB), Buffer.alloc(MIB), Buffer.alloc(MIB)];
  for (let i = 0; i < 64; i++) output(...shared);
  await pass(20_000);
  assert.deepEqual(ledger.statistics(), {
    maxBytes: BUDGET,
    bufferedBytes: 42 * MIB,
    waiting: 0,
    refused: 0,
  });
});

const peers = fc.array(
  fc.record({
    size: fc.integer({ min: 1, max: 12 * MIB }),
    isDeclared: fc.boolean(),
    weight: fc.constantFrom(1, 4),
    startStep: fc.nat(20),
    handlerSteps: fc.nat(8),
    manner: fc.constantFrom("behaves", "behaves", "behaves", "stalls", "trickles", "leaves"),
  }),
  { maxLength: 30, size: "max" },
);

test("in any crowd, peers that behave all finish, memory stays bounded, and every charge returns", async () => {
  const property = fc.asyncProperty(peers, async (crowd) => {
    const { ledger, open, pass } = setUp();
    const states = crowd.map((peer) => ({ ...peer, sent: 0, isDone: false }));
    for (const state of states) {
      state.account = ledger.open({
        get awaitsPeer() {
          return state.sent < state.size;
        },
        onRefused() {
          state.sent = 0;
          state.isDone = state.manner !== "behaves";
        },
      });
    }
    const isPending = ({ manner, isDone }) => manner === "behaves" && !isDone;
    for (let step = 0; states.some(isPending); step++) {
      assert.ok(step < 4000, "The line has deadlocked");
      for (const state of states) if (step >= state.startStep && !state.isDone) move(state);
      await pass(STEP_MS);
      // One budget each for large and small claims, three for the backlog, and one claim that overdraws.
      assert.ok(ledger.statistics().bufferedBytes <= 6 * BUDGET);
      assert.ok(states.reduce((sum, { sent, isDone }) => sum + (isDone ? 0 : sent), 0) <= 6 * BUDGET);
      const probe = open();
      assert.ok(probe.hold(8 * KIB, 8 * KIB), "A small request has to wait");
      probe.clear();
    }
    for (const { account } of states) account.clear();
    const { bufferedBytes, waiting } = ledger.statistics();
    assert.deepEqual([bufferedBytes, waiting, ledger.isTight], [0, 0, false]);
  });
  await fc.assert(property, { seed: 17, numRuns: effort(100) });
});

function move(state) {
  const { account, size, manner } = state;
  for (let reads = 0; reads < 8 && state.sent < size && !account.isWaiting; reads++) {
    const hasTired = manner !== "behaves" && state.sent * 2 >= size;
    if (hasTired && manner === "leaves") state.isDone = true;
    if (hasTired && manner !== "trickles") break;
    const length = Math.min(hasTired ? 1 : 256 * KIB, size - state.sent);
    state.sent += length;
    account.noteProgress(length);
    account.hold(state.sent, state.isDeclared ? size : undefined, state.weight);
  }
  if (state.sent === size && !account.isWaiting && state.handlerSteps-- <= 0) state.isDone = true;
  if (state.isDone) account.clear();
}
