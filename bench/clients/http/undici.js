import { Agent, request } from "undici";
import { HEADERS, runGets } from "./callers.js";

const dispatcher = new Agent();
let url;

export default function start({ origin }) {
  url = `${origin}/text`;
}

export const run = (load) =>
  runGets(load, async () => {
    const { statusCode, headers, body } = await request(url, { headers: HEADERS, dispatcher });
    return [statusCode, headers["content-type"], await body.text()];
  });
