// Compiled by types.test.js, and never run.
import { ContextKey, HttpError, Router } from "martlet";

const user = new ContextKey<{ name: string }>("user");

new Router()
  .get("/{org}/:repo/{number:\\d{1,6}}/*path", ({ params }) => {
    params satisfies { org: string; repo: string; number: string; path: string };
    // @ts-expect-error: the path has no such parameter
    params.id;
  })
  .get("/files/*", ({ params }) => params["*"] satisfies string)
  .get("/made-at-run-time" as string, ({ params }) => params.anything satisfies string)
  .filter(({ context }, _res, next) => {
    context.get(user) satisfies { name: string } | undefined;
    // @ts-expect-error: the key takes another type
    context.set(user, "Ada");
    return next();
  })
  .error(HttpError, (error) => error.status satisfies number);
