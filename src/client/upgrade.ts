import { Buffer } from "node:buffer";
import { MartletError, toError } from "../buffers/martlet-error.js";
import { HeaderList } from "../http/header-list.js";
import type { HeaderView } from "../http/header-view.js";
import { quote } from "../http/syntax.js";
import type { Transport } from "../spi/transport.js";

export interface UpgradeRequest {
  readonly token: string;
  readonly target: string;
  readonly authority: string;
  /** Validated names in lower case, alternating with values. */
  readonly fields: readonly string[];
  readonly timeoutMs: number;
  readonly signal: AbortSignal | undefined;
}

/**
 * Asks an HTTP/1.1 server to switch protocols (RFC 9110 §7.8) and returns the headers of its 101. The
 * transport is left paused, for `handOver`; after a failure, it is closed.
 */
export async function requestUpgrade(transport: Transport, request: UpgradeRequest): Promise<HeaderView> {
  const { signal, timeoutMs, token } = request;
  const head = new ResponseHeadReader(transport);
  let onAbort = (): void => {};
  try {
    signal?.throwIfAborted();
    return await new Promise<HeaderView>((resolve, reject) => {
      onAbort = () => reject(signal?.reason);
      signal?.addEventListener("abort", onAbort);
      const onData = (): void => {
        try {
          const headers = head.read();
          if (headers === undefined) return;
          if (!headers.hasToken("upgrade", token)) throw failed(`The server did not switch to ${token}`);
          transport.pause();
          resolve(headers);
        } catch (error) {
          reject(error);
        }
      };
      transport.handOver("http1", () => ({
        onData,
        onEnd: () => reject(failed("The server closed the connection before it answered the upgrade")),
        onClose: (error) => reject(error ?? failed("The connection closed during the upgrade")),
        onTimeout: () =>
          reject(new MartletError("ERR_CONNECT_TIMEOUT", `No answer to the upgrade within ${timeoutMs} ms`)),
      }));
      transport.setTimeout(timeoutMs);
      transport.write(encodeRequest(request));
    });
  } catch (error) {
    transport.destroy(toError(error));
    throw error;
  } finally {
    signal?.removeEventListener("abort", onAbort);
  }
}

const MAX_HEAD_LINES = 256;

class ResponseHeadReader {
  readonly #transport: Transport;
  #status: string | undefined;
  #fields: string[] = [];
  #lineCount = 0;

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  /** The headers of the 101 once they are whole. Other interim responses are skipped; a final one throws. */
  read(): HeaderView | undefined {
    const { reader } = this.#transport;
    for (let line = reader.readLine(); line !== undefined; line = reader.readLine()) {
      if (++this.#lineCount > MAX_HEAD_LINES) throw failed(`The answer has over ${MAX_HEAD_LINES} lines`);
      if (this.#status === undefined) {
        this.#status = /^HTTP\/1\.1 (1\d\d)(?: |$)/.exec(line)?.[1];
        if (this.#status === undefined) throw failed(`The server refused the upgrade with ${quote(line)}`);
        this.#fields = [];
      } else if (line !== "") {
        const colon = line.indexOf(":");
        if (colon < 1) throw failed(`The answer has the malformed header ${quote(line)}`);
        this.#fields.push(line.slice(0, colon).toLowerCase(), line.slice(colon + 1).trim());
      } else if (this.#status === "101") {
        return new HeaderList(this.#fields);
      } else {
        this.#status = undefined;
      }
    }
    return undefined;
  }
}

function encodeRequest({ token, target, authority, fields }: UpgradeRequest): Uint8Array {
  const all = ["connection", "upgrade", "upgrade", token, ...fields];
  if (!new HeaderList(all).has("host")) all.unshift("host", authority);
  const lines = all.map((text, index) => (index % 2 === 0 ? `${text}: ` : `${text}\r\n`));
  return Buffer.from(`GET ${target} HTTP/1.1\r\n${lines.join("")}\r\n`, "latin1");
}

function failed(message: string): MartletError {
  return new MartletError("ERR_UPGRADE_FAILED", message);
}
