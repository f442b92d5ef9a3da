import type * as Mongo from "mongodb";
import { readOptions, requirePeer } from "../../../spi.js";
import type { Driver } from "../driver.js";
import { type DbServerOptions, serverRules } from "../server-options.js";
import { acknowledged, MongoConnection } from "./connection.js";
import { parseMongo, type Template } from "./parse.js";

/** What `mongodb` takes. */
export type MongodbOptions = DbServerOptions;

const rules = serverRules(["mongodb", "mongodb+srv"]);

/**
 * MongoDB, with statements as JSON. Needs `mongodb`.
 *
 * A statement has a `collection`, an `operation`, optional `options`, and what its operation takes:
 *
 * - `find` takes an optional `filter`, and `aggregate` a `pipeline`. They give the documents.
 * - `insertOne` takes a `document`, and `insertMany` takes `documents`. They give each `{ _id }`.
 * - `updateOne` and `updateMany` take a `filter` and an `update`, and `replaceOne` a `filter` and a
 *   `document`. They count the matches.
 * - `findOneAndUpdate` takes a `filter` and an `update`, and gives the document.
 * - `deleteOne` and `deleteMany` take a `filter`.
 * - `command` takes a `command` and no `collection`, and gives the reply. One with `writeErrors` rejects with
 *   the first one's `code` and the `reply`.
 *
 * `{ "$oid": :id }` gives a value its type, as do `$date`, `$uuid`, `$numberInt`, `$numberLong`,
 * `$numberDouble` and `$numberDecimal`. In a parameter, a key that begins with `$` is refused, and such a
 * string is wrapped in `$literal` where it would name a field. `w=0` counts as `w=1`, because every write
 * reports its count.
 *
 * Transactions run on the primary of a replica set. Of two that write one document, the second fails with the
 * label `TransientTransactionError`, and can be run again.
 */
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
