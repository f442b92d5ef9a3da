import { json, ndjson } from "martlet";
import { createHttpClient, defineApi } from "martlet/http-client";
import { bulkhead, circuitBreaker, compose, fallback, retry } from "martlet/resilience";
import { z } from "zod";

const Person = z.object({ name: z.string(), born: z.iso.date().transform((text) => new Date(text)) });

const api = defineApi({
  find: { method: "GET", path: "/people/{id}", response: Person },
  search: {
    method: "GET",
    path: "/people",
    query: z.object({ name: z.string() }),
    response: json<string[]>(),
  },
  add: { method: "POST", path: "/people", body: Person },
  sum: { method: "POST", path: "/sums", bodyStream: ndjson<number>(), responseStream: ndjson<number>() },
  motto: { method: "GET", path: "/motto", response: "text" },
});

export async function yearOfBirth(baseUrl: string): Promise<number> {
  const { born } = await createHttpClient(api, { baseUrl }).find({ params: { id: 1 } });
  return born.getUTCFullYear();
}

export async function onlyForTheCompiler(baseUrl: string) {
  const client = createHttpClient(api, { baseUrl, policy: retry() });
  (await client.motto()) satisfies string;
  (await client.search({ query: { name: "A" } })) satisfies string[];
  (await client.add({ body: { name: "Ada", born: "1815-12-10" } })) satisfies undefined;
  for await (const sum of await client.sum({ body: [1, 2] })) sum satisfies number;
  const guarded = compose(retry(), circuitBreaker(), bulkhead());
  (await guarded.run(() => 1)) satisfies number;
  const substituted = await compose(
    fallback(() => "none"),
    circuitBreaker(),
  ).run(() => 1);
  substituted satisfies number | string;
  // @ts-expect-error: the substitute is part of the type
  substituted satisfies number;
  // @ts-expect-error: the parameter is missing
  await client.find();
  // @ts-expect-error: the path has no such parameter
  await client.find({ params: { name: "Ada" } });
  // @ts-expect-error: the query is required
  await client.search({});
  // @ts-expect-error: the body is the schema's input
  await client.add({ body: { name: "Ada", born: new Date() } });
  // @ts-expect-error: the items are of another type
  await client.sum({ body: ["1"] });
  // @ts-expect-error: it takes no body
  await client.motto({ body: "a" });
  // @ts-expect-error: there is no such endpoint
  await client.remove();
  // @ts-expect-error: the response is of another type
  (await client.search({ query: { name: "A" } })) satisfies number[];

  const lenient = createHttpClient(api, {
    baseUrl,
    policy: compose(
      fallback(() => 0),
      retry(),
    ),
  });
  (await lenient.motto()) satisfies string | number;
  // @ts-expect-error: it may be the substitute
  (await lenient.motto()) satisfies string;
}
