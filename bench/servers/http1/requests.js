// The requests that the servers of this folder answer.
import { BROWSER_HEADERS } from "../../load/http1-request.js";
import { CHUNK, GREETING, TRANSFER_BYTES } from "./content.js";

export const expectJson = (value, status) => ({
  status,
  type: "application/json",
  body: JSON.stringify(value),
});

export const text = { path: "/text", expect: { type: "text/plain", body: GREETING } };

export const lastText = { ...text, headers: { Connection: "close" } };

export const json = { path: "/json", expect: expectJson({ message: GREETING }) };

export const user = {
  path: "/users/4711",
  expect: expectJson({ id: "4711", language: BROWSER_HEADERS["Accept-Language"] }),
};

const lines = Array.from({ length: 12 }, (_, index) => ({
  sku: `SKU-${1000 + index}`,
  title: `Article number ${index}`,
  quantity: index + 1,
  price: 9.5 + index,
}));
const order = { customer: "4711", express: true, lines, note: "" };
order.note = "n".repeat(1024 - JSON.stringify(order).length);

export const echo = {
  method: "POST",
  path: "/echo",
  headers: { "Content-Type": "application/json" },
  body: JSON.stringify(order),
  expect: expectJson(order),
};

// These two are functions, so that a suite without them does not hold 64 MiB.
const OCTETS = "application/octet-stream";

export const upload = () => ({
  method: "POST",
  path: "/upload",
  headers: { "Content-Type": OCTETS },
  body: Buffer.alloc(TRANSFER_BYTES, CHUNK),
  expect: expectJson({ bytes: TRANSFER_BYTES }),
});

export const download = () => ({
  path: "/download",
  expect: { type: OCTETS, body: Buffer.alloc(TRANSFER_BYTES, CHUNK) },
});
