// GraphQL over HTTP: https://graphql.github.io/graphql-over-http/draft/

import type { ExecutionResult } from "graphql";
import { HttpError, type ServerRequest, type ServerResponse } from "../../index.js";
import { formatErrors, formatResult } from "./errors.js";
import { type Executor, refusal } from "./executor.js";
import { library } from "./library.js";
import type { GraphQLContext } from "./options.js";
import { parseJson, readParameters } from "./parameters.js";

type Request = ServerRequest<unknown>;

const JSON_TYPE = "application/json";
const GRAPHQL_TYPE = "application/graphql-response+json";

export async function serveHttp(executor: Executor, req: Request, res: ServerResponse): Promise<void> {
  const { maskErrors } = executor.settings;
  const base = contextOf(req);
  res.vary("accept");
  const type = chooseType(req);
  const send = (status: number, body: object): void => {
    const text = JSON.stringify(body);
    res.status(status).header("content-type", `${type}; charset=utf-8`).send(text);
  };
  // Clients of the older type take any status but 200 for a failure on the way, and do not read its body.
  const refusedStatus = type === JSON_TYPE ? 200 : 400;
  try {
    const result = await run(executor, base);
    send("data" in result ? 200 : refusedStatus, formatResult(result, base, maskErrors));
  } catch (error) {
    let status = error instanceof library().GraphQLError ? refusedStatus : 500;
    if (error instanceof HttpError) {
      status = error.status;
      for (const [name, value] of Object.entries(error.headers)) res.header(name, value);
    }
    send(status, { errors: formatErrors([error], base, maskErrors) });
  }
}

function contextOf(req: Request): GraphQLContext {
  return {
    req,
    connectionParams: undefined,
    // Making a signal takes microseconds, and most operations never look at it.
    get signal() {
      return req.signal;
    },
  };
}

/** On a tie, the newer type goes only to a client that has named it. */
function chooseType({ headers }: Request): string {
  const isNamed = headers.acceptedTypes.some((range) => range.essence === GRAPHQL_TYPE);
  const type = headers.bestAccepted(isNamed ? [GRAPHQL_TYPE, JSON_TYPE] : [JSON_TYPE, GRAPHQL_TYPE]);
  if (type === undefined) throw new HttpError(406, `Accept must allow ${GRAPHQL_TYPE} or ${JSON_TYPE}`);
  return type;
}

async function run(executor: Executor, base: GraphQLContext): Promise<ExecutionResult> {
  const { req } = base;
  const isPost = req.method === "POST";
  const given = isPost ? await fromBody(req, executor.settings.limits.maxRequestBytes) : fromQuery(req);
  const operation = executor.prepare(readParameters(given));
  if ("errors" in operation) return operation;
  if (operation.type === "subscription")
    return refusal("A subscription needs a WebSocket (graphql-transport-ws)");
  if (operation.type === "mutation" && !isPost) throw wrongMethod("A mutation needs POST", "POST");
  return executor.execute(operation, base);
}

function fromQuery({ method, query }: Request): unknown {
  if (method !== "GET" && method !== "HEAD") throw wrongMethod("Use GET or POST", "GET, HEAD, POST");
  const json = (name: string): unknown => parseJson(query.first(name) || "null", `"${name}"`);
  return {
    query: query.first("query"),
    operationName: query.first("operationName"),
    variables: json("variables"),
    extensions: json("extensions"),
  };
}

async function fromBody({ headers, body }: Request, maxBytes: number): Promise<unknown> {
  // A page of any origin can post the types of a form with the user's cookies. JSON takes a preflight.
  if (headers.contentType?.essence !== JSON_TYPE) {
    throw new HttpError(415, `Content-Type must be ${JSON_TYPE}`, { headers: { accept: JSON_TYPE } });
  }
  if ((headers.contentLength ?? (await body.bytes()).length) > maxBytes) {
    const message = `The request body exceeds the limit of ${maxBytes} bytes (limits.maxRequestBytes)`;
    throw new HttpError(413, message, { code: "ERR_LIMIT" });
  }
  return body.json();
}

function wrongMethod(message: string, allow: string): HttpError {
  return new HttpError(405, message, { headers: { allow } });
}
