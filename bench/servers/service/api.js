// The application that every server of this folder serves: 20 resources with five routes each. Each
// server puts three filters in front: one echoes the request id, one authenticates, one forbids caching.

const RESOURCES = `accounts addresses articles baskets comments coupons customers deliveries devices invoices
  messages orders payments products projects refunds reviews sessions teams tickets`.split(/\s+/);

export const TOKENS = new Map(
  ["ada", "grace", "edsger", "barbara"].map((user) => [`Bearer ${user}-7f3a9c1e5b2d8046`, user]),
);

export const UNAUTHORIZED = { error: "unknown token" };

const record = (kind, id, owner) => ({
  id,
  kind,
  owner,
  revision: 7,
  active: true,
  tags: ["new", "priority"],
});

/** `handle(params, user, body)` resolves to the JSON of the response. */
export const routes = RESOURCES.flatMap((kind) => {
  const route = (method, rest, handle) => ({
    method,
    path: `/api/v1/${kind}${rest}`,
    hasBody: method !== "GET",
    status: method === "POST" ? 201 : 200,
    handle,
  });
  return [
    route("GET", "", async (_params, user) => ({
      items: ["1", "2", "3"].map((id) => record(kind, id, user)),
    })),
    route("POST", "", async (_params, user, body) => ({ id: "4", kind, owner: user, fields: body })),
    route("GET", "/:id", async ({ id }, user) => record(kind, id, user)),
    route("PUT", "/:id", async ({ id }, user, body) => ({ id, kind, owner: user, fields: body })),
    route("GET", "/:id/history/:entry", async ({ id, entry }, user) => ({
      entry,
      of: record(kind, id, user),
    })),
  ];
});
