// RESP, the protocol of Redis, as far as a server needs it: commands in, replies out.

const ARRAY = "*".charCodeAt(0);
const MAX_ARGUMENTS = 1024;
const MAX_ARGUMENT_BYTES = 1024 * 1024;

/** A fault of the client, which it is told about. */
export class RespError extends Error {}

/** The selector. `execute` gets a command as an array of buffers, and returns the reply's value. */
export function resp(execute) {
  const selector = {
    name: "resp",
    match: (reader) => (reader.peek() === ARRAY ? "yes" : "no"),
    connect: (transport) => new RespConnection(transport, execute),
  };
  return { selectors: [selector] };
}

class RespConnection {
  // What has arrived of a command is kept, so that a slow one is not parsed again and again.
  #args = [];
  #count;
  #length;

  constructor(transport, execute) {
    this.transport = transport;
    this.execute = execute;
  }

  onData() {
    try {
      for (let command = this.#read(); command; command = this.#read()) {
        // False: the client is behind. Stopping here bounds what it can have queued for it.
        if (!writeReply(this.transport, this.execute(command))) return this.transport.pause();
      }
    } catch (error) {
      if (!(error instanceof RespError)) throw error;
      writeReply(this.transport, error);
      this.transport.end();
    }
  }

  onDrain() {
    this.transport.resume();
  }

  #read() {
    const { reader } = this.transport;
    this.#count ??= readNumber(reader, "*", 1, MAX_ARGUMENTS);
    if (this.#count === undefined) return undefined;
    while (this.#args.length < this.#count) {
      this.#length ??= readNumber(reader, "$", 0, MAX_ARGUMENT_BYTES);
      if (this.#length === undefined || reader.available < this.#length + 2) return undefined;
      this.#args.push(reader.readBytes(this.#length));
      if (reader.readAscii(2) !== "\r\n")
        throw new RespError("Protocol error: an argument is longer than declared");
      this.#length = undefined;
    }
    this.#count = undefined;
    return this.#args.splice(0);
  }
}

function readNumber(reader, mark, min, max) {
  const line = reader.readLine(32);
  if (line === undefined) return undefined;
  const number = /^.\d+$/.test(line) && line[0] === mark ? Number(line.slice(1)) : -1;
  if (number >= min && number <= max) return number;
  throw new RespError(`Protocol error: expected ${mark} and a number from ${min} to ${max}`);
}

/** Returns false if the client is behind. */
function writeReply(transport, value) {
  if (value === undefined) return transport.write("$-1\r\n");
  if (value instanceof Error) return transport.write(`-ERR ${value.message.replace(/[\r\n]/g, " ")}\r\n`);
  if (typeof value === "string") return transport.write(`+${value}\r\n`);
  if (typeof value === "number") return transport.write(`:${value}\r\n`);
  if (Array.isArray(value)) {
    const header = transport.write(`*${value.length}\r\n`);
    return value.reduce((_, item) => writeReply(transport, item), header);
  }
  transport.write(`$${value.length}\r\n`);
  transport.write(value);
  return transport.write("\r\n");
}
