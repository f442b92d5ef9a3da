// `martlet/openapi`: serves an OpenAPI document, given or built from the routes.

export { buildOpenApi, type OpenApiBuildOptions, type OpenApiDocument } from "./document.js";
export { type Operation, type OperationResponse, operation } from "./operation.js";
export { type OpenApiOptions, openApi } from "./service.js";
