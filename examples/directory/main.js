// People and their addresses in SQLite, as REST, gRPC and GraphQL on one port.
import { Router } from "martlet";
import { configuredServer, grpcOptions } from "martlet/config";
import { configuredDatabase, dbHealthCheck, dbMetrics } from "martlet/db";
import { health, metrics } from "martlet/observe";
import { config } from "./config.js";
import { Directory } from "./directory.js";
import { graphqlApi } from "./graphql.js";
import { grpcApi } from "./grpc.js";
import { prepareKeys } from "./keys.js";
import { migrate } from "./migrations.js";
import { restApi } from "./rest.js";
import { welcome } from "./welcome.js";

const dataDir = config.string("dataDir");
prepareKeys(dataDir);

const figures = metrics();
const db = configuredDatabase(config.at("db"), { interceptors: [dbMetrics(figures)] });
const directory = new Directory(db);

const services = grpcApi(directory, grpcOptions(config));
const limits = {
  maxDepth: config.number("graphql.maxDepth"),
  maxSelections: config.number("graphql.maxSelections"),
};
const router = new Router()
  .use("/people", restApi(directory))
  .use(services)
  .any("/graphql", graphqlApi(directory, limits));

const server = await configuredServer(config, {
  router,
  features: [
    // The schema is ready before the port opens, and the database closes after the last request.
    { name: "database", beforeStart: () => migrate(db), afterStop: () => db.close() },
    health({ checks: [dbHealthCheck(db)], grpc: services }),
    figures,
  ],
});
await server.start();

console.log(welcome(server.url, dataDir));
