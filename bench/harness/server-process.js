import { spawn } from "node:child_process";
import { fileURLToPath } from "node:url";
import { onServerCore } from "./cores.js";
import { bun } from "./programs.js";

const HOST = fileURLToPath(new URL("host.js", import.meta.url));
const STOP_GRACE_MS = 5000;

/** One server of a comparison, in its own pinned process. */
export class ServerProcess {
  #child;
  #exited;
  #module;
  #reply;

  constructor(name, { module, runtime, options }, sharedOptions, nodeFlags = []) {
    this.name = name;
    this.options = { ...sharedOptions, ...options };
    this.#module = `${module}`;
    const program = runtime === "bun" ? [bun.command] : [process.execPath, ...nodeFlags];
    const [command, ...args] = onServerCore([...program, HOST]);
    this.#child = spawn(command, args, { stdio: ["ignore", "inherit", "inherit", "ipc"] });
    this.#child.on("message", (message) => this.#reply(message));
    this.#exited = new Promise((resolve) => this.#child.on("exit", resolve).on("error", resolve));
    this.#exited.then((cause) => this.#reply?.({ error: `its process ended (${cause ?? "by a signal"})` }));
  }

  async start() {
    this.port = await this.ask("start", { module: this.#module, options: this.options });
  }

  /** Runs a command of host.js. One at a time. */
  ask(command, argument) {
    return new Promise((resolve, reject) => {
      this.#reply = ({ value, error }) => (error ? reject(new Error(error)) : resolve(value));
      this.#child.send({ command, argument }, (error) => error && reject(error));
    });
  }

  /** What a workload's `check`, `load` and `hold` are given. */
  get target() {
    const call = (name, argument) => this.ask("call", { name, argument });
    return { name: this.name, port: this.port, options: this.options, call };
  }

  /** Asks first, because only a process that exits by itself writes its CPU profile. */
  async stop() {
    if (this.#child.connected) this.#child.disconnect();
    const timer = setTimeout(() => this.#child.kill("SIGKILL"), STOP_GRACE_MS);
    await this.#exited;
    clearTimeout(timer);
  }

  /** Runs one step against this server: an error names the server, and a hang becomes an error. */
  async attempt(limitSeconds, step) {
    let timer;
    const timeout = new Promise((_, reject) => {
      timer = setTimeout(reject, limitSeconds * 1000, new Error(`no result within ${limitSeconds} s`));
    });
    try {
      return await Promise.race([step(), timeout]);
    } catch (cause) {
      throw new Error(`${this.name}: ${cause.message}`, { cause });
    } finally {
      clearTimeout(timer);
    }
  }
}
