import { once } from "node:events";
import { connect } from "node:net";

/** A TCP client that sends exactly what it is given. Text has one character for each byte. */
export class RawClient {
  /** Received and not yet consumed. */
  text = "";
  ended = false;
  error;
  #wake = () => {};

  constructor(socket) {
    this.socket = socket.setEncoding("latin1").setNoDelay(true);
    socket.on("data", (text) => this.#update({ text: this.text + text }));
    socket.on("end", () => this.#update({ ended: true }));
    socket.on("error", (error) => this.#update({ error, ended: true }));
  }

  /** Connects to a server of `serve`, until the test ends. */
  static async open(t, server) {
    const socket = connect({ port: server.port, host: "127.0.0.1", allowHalfOpen: true });
    t.after(() => socket.destroy());
    await once(socket, "connect");
    return new RawClient(socket);
  }

  send(data) {
    this.socket.write(data, "latin1");
    return this;
  }

  /** The next `length` bytes. */
  async read(length) {
    await this.#until(() => this.text.length >= length);
    const taken = this.text.slice(0, length);
    this.text = this.text.slice(length);
    return taken;
  }

  /** Everything up to `marker`, which is consumed and left out. */
  async readUntil(marker) {
    await this.#until(() => this.text.includes(marker));
    return (await this.read(this.text.indexOf(marker) + marker.length)).slice(0, -marker.length);
  }

  /** What is left when the server has closed. */
  async rest() {
    await this.#until(() => this.ended);
    return this.read(this.text.length);
  }

  /** The next HTTP/1.1 response. Pass `{ head: true }` for one that has no content whatever it declares. */
  async response({ head = false } = {}) {
    const [statusLine, ...lines] = (await this.readUntil("\r\n\r\n")).split("\r\n");
    const status = Number(statusLine.split(" ")[1]);
    const headers = {};
    for (const [, name, value] of lines.map((line) => /^(.*?): (.*)$/.exec(line))) {
      headers[name] = name in headers ? `${headers[name]}, ${value}` : value;
    }
    const isEmpty = head || status < 200 || status === 204 || status === 304;
    return { status, headers, body: isEmpty ? "" : await this.#body(headers) };
  }

  async #body(headers) {
    if ("content-length" in headers) return this.read(Number(headers["content-length"]));
    if (headers["transfer-encoding"] !== "chunked") return this.rest();
    let body = "";
    for (;;) {
      const size = Number.parseInt(await this.readUntil("\r\n"), 16);
      if (size === 0) break;
      body += (await this.read(size + 2)).slice(0, -2);
    }
    while ((await this.readUntil("\r\n")) !== "");
    return body;
  }

  async #until(isMet) {
    while (!isMet()) {
      if (this.ended)
        throw this.error ?? new Error(`Closed after ${JSON.stringify(this.text.slice(0, 300))}`);
      await new Promise((resolve) => {
        this.#wake = resolve;
      });
    }
  }

  #update(change) {
    Object.assign(this, change);
    this.#wake();
  }
}
