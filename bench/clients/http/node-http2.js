import { connect } from "node:http2";
import { HEADERS, runGets } from "./callers.js";

let session;

export default function start({ origin }) {
  session = connect(origin);
}

function get(resolve, reject) {
  let headers;
  let text = "";
  session
    .request({ ":path": "/text", ...HEADERS })
    .on("response", (fields) => {
      headers = fields;
    })
    .on("data", (chunk) => {
      text += chunk;
    })
    .on("end", () => resolve([headers[":status"], headers["content-type"], text]))
    .on("error", reject);
}

export const run = (load) => runGets(load, () => new Promise(get));
