// Where native code and code for `node:http` take turns at one response, each finds what the other has set.

import type { ServerResponse } from "../../index.js";
import type { NodeResponse } from "./internals.js";

export function copyHeadersToNode(res: ServerResponse, response: NodeResponse): void {
  if (response.headersSent) return;
  const lines = res.getRawHeaders();
  for (const name of response.getHeaderNames())
    if (res.getHeader(name) === undefined) response.removeHeader(name);
  const seen = new Set<string>();
  for (let i = 0; i < lines.length; i += 2) {
    const key = lines[i].toLowerCase();
    if (seen.has(key)) response.appendHeader(lines[i], lines[i + 1]);
    else response.setHeader(lines[i], lines[i + 1]);
    seen.add(key);
  }
  response.statusCode = res.statusCode;
}

export function copyHeadersToNative(response: NodeResponse, res: ServerResponse): void {
  if (res.headSent) return;
  const lines = res.getRawHeaders();
  for (let i = 0; i < lines.length; i += 2) if (!response.hasHeader(lines[i])) res.removeHeader(lines[i]);
  for (const [name, value] of Object.entries(response.getHeaders()))
    res.header(name, Array.isArray(value) ? value.map(String) : String(value));
  if (response.statusCode !== res.statusCode) res.status(response.statusCode);
}
