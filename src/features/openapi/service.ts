import { stringify } from "yaml";
import { type RouteInfo, Router, type ServerResponse, type Service } from "../../index.js";
import { invalidOption, option, readOptions } from "../../spi.js";
import { buildOpenApi, type OpenApiBuildOptions, type OpenApiDocument } from "./document.js";
import { readDocument } from "./document-file.js";
import { operation } from "./operation.js";
import { isObject } from "./schemas.js";

/** The options of `openApi`. It needs `router`, `document` or both. */
export interface OpenApiOptions extends Pick<OpenApiBuildOptions, "toJsonSchema"> {
  /** The router to describe. Routes that are added later appear too. */
  router?: Router;
  /**
   * A document, or a JSON or YAML file with one: served as it is, or with the routes of `router` added.
   *
   * A file is read once, as UTF-8 or UTF-16, and is not validated. `openapi`, `swagger` and `info.version`
   * are text even without quotes, and an integer beyond 2^53 is rounded. Aliases may expand to 16 MiB, where
   * each value counts 32 bytes.
   */
  document?: OpenApiDocument | string | URL;
  /** Served here as `Accept` asks, and with `.json` and `.yaml` appended. Default: `"/openapi"`. */
  path?: string;
}

type Texts = Record<"json" | "yaml", string>;

const TYPES = [
  "application/json",
  "application/yaml",
  "application/vnd.oai.openapi+json",
  "application/vnd.oai.openapi",
  "application/x-yaml",
  "text/yaml",
];

/** A service that serves an OpenAPI document as JSON and YAML: `router.use(openApi({ router }))`. */
export function openApi(options: OpenApiOptions): Service {
  const { path, ...source } = readOptions<OpenApiOptions & { path: string }>("openApi", options, {
    router: option.custom(undefined, "a Router", (router) => router instanceof Router),
    document: option.custom(
      undefined,
      "an object or a file's path",
      (it) => isObject(it) || typeof it === "string",
    ),
    path: option.custom(
      "/openapi",
      'a path such as "/openapi"',
      (it) => typeof it === "string" && /^\/.*[^/]$/.test(it),
    ),
    toJsonSchema: option.callback(undefined),
  });
  const texts = textsFrom(source);
  // A mistake in what is there already shows at the start, and not at the first request.
  texts();
  const send = (res: ServerResponse, type: string): void =>
    res.header("content-type", type).send(type.endsWith("json") ? texts().json : texts().yaml);
  const hidden = operation({ hidden: true });
  return {
    routes(router) {
      router
        .get(`${path}.json`, hidden, (_req, res) => send(res, "application/json"))
        .get(`${path}.yaml`, hidden, (_req, res) => send(res, "application/yaml"))
        .get(path, hidden, (req, res) =>
          send(res.vary("accept"), req.headers.bestAccepted(TYPES) ?? TYPES[0]),
        );
    },
  };
}

/** Gives the document's texts, which are made anew only when the routes have changed. */
function textsFrom({ router, document: given, toJsonSchema }: OpenApiOptions): () => Texts {
  const document = typeof given === "string" || given instanceof URL ? readDocument(given) : given;
  if (router === undefined) {
    if (document?.openapi === undefined && document?.swagger === undefined)
      throw invalidOption(
        "openApi.document",
        'must have the field "openapi", unless the option router is given',
      );
    const texts = textsOf(document);
    return () => texts;
  }
  let built: { routes: readonly RouteInfo[]; texts: Texts } | undefined;
  return () => {
    const routes = router.listRoutes();
    if (built?.routes !== routes)
      built = { routes, texts: textsOf(buildOpenApi(router, { document, toJsonSchema })) };
    return built.texts;
  };
}

function textsOf(document: OpenApiDocument): Texts {
  const json = JSON.stringify(document);
  // Many tools read YAML 1.1, in which a bare `no` or `2024-01-01` is not a string.
  return { json, yaml: stringify(JSON.parse(json), { compat: "yaml-1.1" }) };
}
