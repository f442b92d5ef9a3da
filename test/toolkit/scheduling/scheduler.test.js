import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { createScheduler } from "martlet/scheduling";
import { fakeClock, settle } from "../../support/clock.js";
import { deferred, recordingLogger, serve } from "../../support/serve.js";

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;

function setUp(t, now, options) {
  const advance = fakeClock(t, now);
  const logger = recordingLogger();
  const times = [];
  const note = () => void times.push(Date.now());
  return { advance, logger, times, note, scheduler: createScheduler({ logger, ...options }) };
}

async function cronTimes(t, from, hours, expression, timeZone) {
  const { advance, scheduler, times, note } = setUp(t, from);
  scheduler.start().cron(expression, note, { timeZone });
  await advance(hours * HOUR, MINUTE);
  return times.map((time) => new Date(time).toISOString().slice(5, 16));
}

test("cron follows its time zone", async (t) => {
  const times = await cronTimes(t, "2030-01-04T00:00Z", 80, "0 9 * * MON-FRI", "Asia/Kolkata");
  assert.deepEqual(times, ["01-04T03:30", "01-07T03:30"]);
});

test("a time that daylight saving skips runs right after the gap", async (t) => {
  const times = await cronTimes(t, "2030-03-30T20:00Z", 20, "30 2,14 * * *", "Europe/Oslo");
  assert.deepEqual(times, ["03-31T01:00", "03-31T12:30"]);
});

test("a time that daylight saving repeats runs once", async (t) => {
  assert.deepEqual(await cronTimes(t, "2030-10-26T22:00Z", 6, "30 2 * * *", "Europe/Oslo"), ["10-27T00:30"]);
});

test("an hourly task keeps its pace through the repeated hour", async (t) => {
  const times = await cronTimes(t, "2030-10-26T23:30Z", 3, "0 * * * *", "Europe/Oslo");
  assert.deepEqual(times, ["10-27T00:00", "10-27T01:00", "10-27T02:00"]);
});

test("a run that is months away is not early, and a schedule can end", async (t) => {
  const { advance, scheduler, times, note } = setUp(t, "2030-01-01T00:00Z");
  const task = scheduler.start().cron("0 0 0 1 3 * 2030", note, { timeZone: "UTC" });
  assert.deepEqual(task.nextRun, new Date("2030-03-01T00:00Z"));
  await advance(70 * 24 * HOUR, 24 * HOUR);
  assert.deepEqual([times, task.nextRun], [[Date.parse("2030-03-01T00:00Z")], undefined]);
});

test("a fixed rate counts from the start, and tasks wait for that", async (t) => {
  const { advance, scheduler, times, note } = setUp(t, 0);
  const task = scheduler.fixedRate(100, note, { initialDelayMs: 30 });
  await advance(1000);
  assert.equal(task.nextRun, undefined);
  scheduler.start().start();
  await advance(250, 10);
  assert.deepEqual([times, task.nextRun, task.name], [[1030, 1130, 1230], new Date(1330), "note"]);
});

test("after a stall, one run is late and the rate goes on in step", async (t) => {
  const { advance, scheduler } = setUp(t, 0);
  const due = [];
  scheduler.start().fixedRate(100, ({ dueAt }) => due.push(dueAt.getTime()));
  await advance(550);
  await advance(150, 10);
  assert.deepEqual(due, [100, 600, 700]);
});

test("runs do not overlap unless they may", async (t) => {
  const { advance, scheduler, logger } = setUp(t, 0);
  const slow = (times) => () => new Promise((resolve) => times.push(Date.now()) && setTimeout(resolve, 250));
  const [alone, overlapping] = [[], []];
  scheduler.start().fixedRate(100, slow(alone));
  scheduler.fixedRate(100, slow(overlapping), { overlap: true });
  await advance(400, 10);
  assert.deepEqual(alone, [100, 400]);
  assert.deepEqual(overlapping, [100, 200, 300, 400]);
  assert.deepEqual(
    logger.entries.map(({ level, task }) => `${level} ${task}`),
    Array(2).fill("warn every 100 ms"),
  );
});

test("a run that throws or rejects is logged, and the next one comes", async (t) => {
  const { advance, scheduler, logger } = setUp(t, 0);
  scheduler.start().cron("* * * * * *", () => JSON.parse(""), { name: "throws" });
  scheduler.fixedRate(1500, () => Promise.reject(), { name: "rejects" });
  await advance(2000, 500);
  assert.deepEqual(
    logger.entries.map(({ task }) => task),
    ["throws", "rejects", "throws"],
  );
});

test("a task can cancel itself, and a restart does not bring it back", async (t) => {
  const { advance, scheduler, times, note } = setUp(t, 0);
  const task = scheduler.start().fixedRate(100, () => task.cancel(note()));
  await advance(300, 100);
  await scheduler[Symbol.asyncDispose]();
  scheduler.start();
  await advance(300, 100);
  assert.deepEqual(times, [100]);
});

test("a stop gives up on a run after graceMs, and names it", async (t) => {
  const { advance, scheduler, logger } = setUp(t, 0, { graceMs: 500 });
  scheduler.start().fixedRate(100, () => new Promise(() => {}), { name: "stuck" });
  await advance(100);
  const stopped = scheduler.stop().then(() => Date.now());
  await advance(600, 100);
  assert.equal(await stopped, 600);
  assert.deepEqual(
    logger.entries.map(({ task }) => task),
    ["stuck"],
  );
});

test("tasks start with the server, log to its logger, and its stop aborts and awaits them", async (t) => {
  const scheduler = createScheduler();
  const [started, aborted, cleanedUp] = [deferred(), deferred(), deferred()];
  const failure = new Error("failed");
  scheduler.fixedRate(HOUR, () => Promise.reject(failure), { initialDelayMs: 0 });
  async function work({ signal }) {
    started.resolve();
    aborted.resolve(await once(signal, "abort"));
    await cleanedUp;
    signal.throwIfAborted();
  }
  const task = scheduler.fixedRate(HOUR, work, { initialDelayMs: 1 });
  const server = await serve(t, { features: [scheduler] });
  await started;
  const onStopped = t.mock.fn();
  const stopping = server.stop().then(onStopped);
  await aborted;
  for (let turn = 0; turn < 10; turn++) await settle();
  assert.equal(onStopped.mock.callCount(), 0);
  cleanedUp.resolve();
  await stopping;
  assert.deepEqual([server.log.errors, task.nextRun], [[failure], undefined]);
});

test("a bad schedule, zone or task is refused at once", () => {
  const scheduler = createScheduler();
  const task = () => {};
  for (const expression of ["61 * * * *", "* * *", "", "2030-01-01T00:00:00", "0 0 30 2 *", undefined]) {
    assert.throws(() => scheduler.cron(expression, task), { code: "ERR_INVALID_CRON" }, expression);
  }
  assert.throws(() => scheduler.cron("@daily", task, { timeZone: "Oslo" }), /"cron.timeZone" must be a time/);
  assert.throws(() => scheduler.cron("@daily", task, { timezone: "UTC" }), /"cron.timezone" is unknown/);
  assert.throws(() => scheduler.fixedRate(0, task), /at least 1 ms/);
  assert.throws(() => scheduler.fixedRate(5), /must be a function/);
});

test("a step may have a start, as in Quartz", async (t) => {
  const times = await cronTimes(t, "2030-01-04T00:00Z", 1, "0 5/20 * * * ?", "UTC");
  assert.deepEqual(times, ["01-04T00:05", "01-04T00:25", "01-04T00:45"]);
});
