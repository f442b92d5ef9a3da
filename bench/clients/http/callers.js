import { GREETING } from "../../servers/http1/content.js";
import { keepCalling } from "../loop.js";

export const HEADERS = { accept: "text/plain", "user-agent": "benchmark" };

/** Runs the load with `get`, which gives a response's status, media type and text, and checks every answer. */
export function runGets(load, get) {
  return keepCalling(load, get, ([status, type, text]) => {
    if (status !== 200 || !type.startsWith("text/plain") || text !== GREETING)
      throw new Error(`a wrong answer: ${status} ${text}`);
  });
}
