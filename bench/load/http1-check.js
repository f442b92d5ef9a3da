import { once } from "node:events";
import { request as send } from "node:http";
import { buffer } from "node:stream/consumers";
import { connect, headersOf } from "./http1-request.js";

/** Sends one request on a connection of its own and resolves to the response, with the body unread. */
export async function exchange(target, request) {
  const headers = { Connection: "keep-alive", ...headersOf(request) };
  const { method, path, body } = request;
  const outgoing = send({ method, path, headers, createConnection: () => connect(target) }).end(body);
  const [response] = await once(outgoing, "response");
  return response.on("end", () => outgoing.destroy());
}

/** A `check` of status, media type and body. It returns the header names, which all servers must share. */
export function checkHttp1(requests) {
  return async (target) => {
    const headerSets = new Set();
    for (const request of requests) {
      const { status = 200, type, body } = request.expect;
      const response = await exchange(target, request);
      const received = await buffer(response);
      const receivedType = response.headers["content-type"]?.split(";")[0];
      if (response.statusCode !== status || receivedType !== type || !received.equals(Buffer.from(body))) {
        const got = describe(response.statusCode, receivedType, received);
        throw new Error(`${request.path} gave ${got}, not ${describe(status, type, Buffer.from(body))}`);
      }
      headerSets.add(Object.keys(response.headers).sort().join(" "));
    }
    return [...headerSets];
  };
}

function describe(status, type, body) {
  return `${status} ${type} with ${body.length} bytes (${body.toString("utf8", 0, 200)})`;
}
