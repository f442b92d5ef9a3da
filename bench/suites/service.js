import { http1 } from "../load/http1.js";
import { expectJson } from "../servers/http1/requests.js";
import { lineup } from "../servers/lineup.js";
import { routes, TOKENS } from "../servers/service/api.js";

const REQUEST_COUNT = 300;
// Shares no factor with the number of routes, so the rotation visits them all, out of order.
const STRIDE = 37;

const CLIENT_HEADERS = [
  {},
  { Accept: "application/json", Origin: "https://app.example", Referer: "https://app.example/dashboard" },
  {
    "User-Agent": "okhttp/4.12.0",
    Accept: "*/*",
    "X-Forwarded-For": "203.0.113.7",
    "X-Forwarded-Proto": "https",
  },
  {
    Cookie: "theme=dark; consent=2; visitor=5c1f0e9a7b3d4c62",
    "Sec-Fetch-Mode": "cors",
    "Sec-Fetch-Site": "same-site",
  },
  { traceparent: "00-6e0c63257de34c92bf9efcd03927272e-1f2a3b4c5d6e7f80-01" },
  { "Cache-Control": "no-cache", Priority: "u=1, i" },
  { "Accept-Language": "de-CH,de;q=0.9,fr;q=0.7,en;q=0.5" },
];

async function requestNumber(index) {
  const { method, path, hasBody, status, handle } = routes[(index * STRIDE) % routes.length];
  const [token, user] = [...TOKENS][index % TOKENS.size];
  const params = { id: `${1 + index * 7919}`, entry: `${index % 50}` };
  const fields = {
    title: `Entry ${index}`,
    amount: index * 1.25,
    urgent: index % 3 === 0,
    labels: ["a", "b"],
  };
  return {
    method,
    path: path.replace(/:(\w+)/g, (_, name) => params[name]),
    headers: {
      ...CLIENT_HEADERS[index % CLIENT_HEADERS.length],
      Authorization: token,
      "X-Request-Id": `req-${(index * 2654435761).toString(16)}`,
      ...(hasBody && { "Content-Type": "application/json" }),
    },
    body: hasBody ? JSON.stringify(fields) : undefined,
    expect: expectJson(await handle(params, user, fields), status),
  };
}

const requests = await Promise.all(Array.from({ length: REQUEST_COUNT }, (_, index) => requestNumber(index)));

export default {
  servers: lineup("service"),
  baseline: "node:http",
  workloads: [
    {
      name: "api",
      description: "100 routes, three filters, varied paths and headers, async handlers, JSON in and out",
      ...http1(requests),
      targets: [{ against: "bun", aim: 1 }],
    },
  ],
};
