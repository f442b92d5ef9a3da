import { createDatabase } from "martlet/db";

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** A database that is closed after the test. */
export function open(t, options) {
  const db = createDatabase(options);
  t.after(() => db.close({ graceMs: 0 }));
  return db;
}

/**
 * A driver that writes what it is asked into `log`. A statement is words, of which `?` and `:name` are
 * placeholders. `rows N` gives N rows, and anything else one row with its values.
 * `hooks[entry]` runs, and is awaited, when that entry is logged.
 */
export function fakeDriver(hooks = {}) {
  const log = [];
  const connections = [];
  const note = async (entry, connection) => {
    log.push(entry);
    await hooks[entry]?.(connection);
  };
  const rowsOf = (text, values) =>
    text.startsWith("rows ")
      ? Array.from({ length: Number(text.slice(5)) }, (_, n) => ({ n }))
      : [{ values }];
  const step = (entry, inTransaction) =>
    async function () {
      await note(entry, this);
      this.inTransaction = inTransaction ?? this.inTransaction;
    };
  const methods = {
    async run(text, values) {
      await note(text, this);
      const rows = rowsOf(text, values);
      return { rows, count: rows.length };
    },
    async open(text, values) {
      await note(`open ${text}`, this);
      const rows = rowsOf(text, values);
      return {
        read: (limit) => note("read", this).then(() => rows.splice(0, limit)),
        close: () => note("close cursor", this),
      };
    },
    script(text) {
      return note(text, this);
    },
    begin: step("begin", true),
    commit: step("commit", false),
    rollback: step("rollback", false),
    ping: step("ping"),
    close: step("close"),
  };
  return {
    log,
    connections,
    system: "fake",
    parse: (text) => ({
      plan: text,
      placeholders: (text.match(/\?|:\w+/g) ?? []).map((found) => found.replace(":", "")),
    }),
    async connect() {
      await note("connect");
      connections.push({ isBroken: false, inTransaction: false, ...methods });
      return connections.at(-1);
    },
    close: () => note("close driver"),
  };
}

/** A database on `fakeDriver`. */
export function openFake(t, { hooks, ...options } = {}) {
  const driver = fakeDriver(hooks);
  return { db: open(t, { driver, ...options }), log: driver.log, connections: driver.connections };
}

export const failWith = (message) => () => Promise.reject(new Error(message));
