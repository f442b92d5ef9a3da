// A few commands of Redis, on a Map whose keys have one character for each byte.

const keyOf = (bytes) => bytes.toString("latin1");

/** Returns the function that runs a command on `store`. */
export function commandsOn(store) {
  // Each has the number of arguments that it needs, and its code.
  const commands = new Map([
    ["PING", [0, (message) => message ?? "PONG"]],
    ["GET", [1, (key) => store.get(keyOf(key))]],
    ["SET", [2, set]],
    ["DEL", [1, (...keys) => keys.filter((key) => store.delete(keyOf(key))).length]],
    ["INCR", [1, increment]],
    ["DBSIZE", [0, () => store.size]],
    // redis-benchmark asks for settings as it starts, and redis-cli for the list of commands.
    ["CONFIG", [2, (_action, name) => [name, Buffer.alloc(0)]]],
    ["COMMAND", [0, () => []]],
  ]);

  function set(key, value, ...options) {
    if (options.length > 0) return new Error("SET takes no options here");
    store.set(keyOf(key), value);
    return "OK";
  }

  function increment(key) {
    const text = store.get(keyOf(key))?.toString() ?? "0";
    if (!/^-?\d{1,15}$/.test(text)) return new Error("value is not an integer or out of range");
    const next = Number(text) + 1;
    store.set(keyOf(key), Buffer.from(String(next)));
    return next;
  }

  return ([nameBytes, ...args]) => {
    const name = nameBytes.toString("latin1", 0, 64).toUpperCase();
    const [needed, run] = commands.get(name) ?? [];
    if (run === undefined) return new Error(`unknown command '${name}'`);
    return args.length < needed ? new Error(`wrong number of arguments for '${name}'`) : run(...args);
  };
}
