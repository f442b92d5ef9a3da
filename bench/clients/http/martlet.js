import { createAgent } from "martlet/client";
import { HEADERS, runGets } from "./callers.js";

let agent;
let url;

export default function start({ origin, http2, fastTransport }) {
  agent = createAgent({ http2, fastTransport });
  url = `${origin}/text`;
}

export const run = (load) =>
  runGets(load, async () => {
    const { status, headers, body } = await agent.request(url, { headers: HEADERS });
    return [status, headers.get("content-type"), await body.text()];
  });
