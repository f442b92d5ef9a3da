import type * as Mongo from "mongodb";
import { readOptions, requirePeer } from "../../../spi.js";
import type { Driver } from "../driver.js";
import { type DbServerOptions, serverRules } from "../server-options.js";
import { acknowledged, MongoConnection } from "./connection.js";
import { parseMongo, type Template } from "./parse.js";

/** What `mongodb` takes. */
export type MongodbOptions = DbServerOptions;

const rules = serverRules(["mongodb", "mongodb+srv"]);

/** MongoDB, with statements as JSON. Needs `mongodb`. */
export function mongodb(options: MongodbOptions): Driver {
  const { url, user, password, connectTimeoutMs, client: further } = readOptions("mongodb", options, rules);
  const { MongoClient, BSON } = requirePeer<typeof Mongo>("mongodb", "mongodb()", "6");
  const client = new MongoClient(url, {
    connectTimeoutMS: connectTimeoutMs,
    serverSelectionTimeoutMS: connectTimeoutMs,
    ...(user === undefined && password === undefined ? {} : { auth: { username: user, password } }),
    ...further,
  });
  const driver: Driver<Template> = {
    system: "mongodb",
    parse: parseMongo,
    async connect() {
      await client.connect();
      const db = client.db(undefined, { writeConcern: acknowledged(client.writeConcern) });
      return new MongoConnection(db, client.startSession(), BSON);
    },
    close: () => client.close(),
  };
  return driver;
}
