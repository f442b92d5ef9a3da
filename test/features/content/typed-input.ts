// Compiled by test/routing/types.test.js, and never run.
import { hasQuery, Router, when } from "martlet";
import { multipart, validated } from "martlet/content";
import { operation } from "martlet/openapi";
import { sse } from "martlet/sse";
import * as v from "valibot";
import { z } from "zod";

const schemas = { query: z.object({ n: z.coerce.number() }), body: v.object({ name: v.string() }) };

new Router()
  .post(
    "/{id}",
    operation({ summary: "Typed" }),
    validated(schemas, (input, req) => {
      input satisfies { query: { n: number }; body: { name: string } };
      req.params.id satisfies string;
      // @ts-expect-error: no schema was given for it
      input.params;
      // @ts-expect-error: the path has no such parameter
      req.params.other;
    }),
  )
  .get(
    "/{id}",
    when(hasQuery("live"), (req, res) => res.stream([{ data: req.params.id }, "text"], sse())),
  )
  .put("/{id}", async (req) => {
    for await (const part of multipart(req))
      (part.kind === "file" ? part.filename : part.value) satisfies string;
  });
