import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { collect } from "../toolkit/db/support.js";

/**
 * Restarts a database server while transactions `add` each id twice, and while a stream of `longQuery` is
 * open. `counts` gives `{ id, count }` for what was stored.
 */
export async function restartUnderLoad(db, { stop, start, add, longQuery, counts }) {
  const stream = longQuery.stream();
  await stream.next();

  const committed = [];
  const deadline = AbortSignal.timeout(120_000);
  let [nextId, failures, isRunning] = [0, 0, true];
  const load = Array.from({ length: 8 }, async () => {
    while (isRunning && !deadline.aborted) {
      const id = nextId++;
      await db
        .transaction((tx) => add(tx, id).then(() => add(tx, id)))
        .then(
          () => committed.push(id),
          () => delay(10, failures++),
        );
    }
  });
  const commits = async (more) => {
    for (const goal = committed.length + more; committed.length < goal; )
      await delay(5, null, { signal: deadline });
  };
  try {
    await commits(100);
    await stop();
    await assert.rejects(db.ping()).finally(start);
    await commits(100);
  } finally {
    isRunning = false;
    await Promise.all(load);
  }

  await assert.rejects(collect(stream));
  const rows = await counts.all();
  const stored = new Set(rows.map(({ id }) => id));
  assert.ok(failures > 0);
  assert.deepEqual(
    rows.filter(({ count }) => count !== 2),
    [],
  );
  assert.deepEqual(
    committed.filter((id) => !stored.has(id)),
    [],
  );
  assert.equal(db.stats.used, 0);
}
