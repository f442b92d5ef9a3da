import { Buffer } from "node:buffer";
import { connectWebSocket, type Message } from "../../websocket.js";
import type { BenchRequest, Driver } from "../driver.js";
import type { Settings } from "../options.js";

const DEFAULT_MESSAGE = "Hello from martlet bench";

/** Sends one message for each request, and takes the next message that comes for its answer. */
export function webSocketDriver(name: string, url: URL, settings: Settings): Driver {
  const { headers = {}, tls, body = DEFAULT_MESSAGE, expectBody } = settings;
  const bytes = Buffer.from(expectBody ?? body);
  const text = bytes.toString();
  const isRight = (data: Message): boolean => (typeof data === "string" ? data === text : bytes.equals(data));
  const wrong = expectBody === undefined ? "The message is no echo" : "The message is not the expected one";
  return {
    name,
    protocol: "WebSocket",
    async connect({ signal, onClose }) {
      const unanswered: BenchRequest[] = [];
      const socket = await connectWebSocket(
        url,
        {
          onMessage(_, data) {
            // A message that answers nothing, such as a greeting, has no request to count for.
            const request = unanswered.shift();
            if (isRight(data)) request?.succeed();
            else request?.fail(wrong);
          },
          onClose: (_, code, reason) => onClose(new Error(`The WebSocket closed with ${code} ${reason}`)),
        },
        { headers, signal, maxBufferedBytes: Infinity, heartbeatMs: 0, ...(tls && { tls }) },
      );
      return {
        send(request) {
          unanswered.push(request);
          socket.send(body);
        },
        close: () => socket.terminate(),
      };
    },
  };
}
