import type { AbstractCursor, ClientSession, Db, Document } from "mongodb";
import type { Outcome } from "../driver.js";

/** A statement with its values in place. */
export type Command = Document & { options: Document & { session: ClientSession } };

interface Operation {
  /** What a statement must have, besides `operation`. It may always have `options`. */
  readonly needs: readonly string[];
  readonly optional?: readonly string[];
  start(db: Db, command: Command): AbstractCursor | Promise<Outcome>;
  /** For a write to many documents: how many it would be now. */
  reach?(db: Db, command: Command): number | Promise<number>;
  /** Its form for one document, which stays at one even if another matches by then. */
  readonly single?: string;
}

const counted = (count: number): Outcome => ({ rows: [], count });
const found = (rows: Document[]): Outcome => ({ rows, count: rows.length });

// A write needs its filter spelled out: `{}` for all documents is not something to get by forgetting a key.
const update = (method: "updateOne" | "updateMany" | "replaceOne", field: string): Operation => ({
  needs: ["collection", "filter", field],
  async start(db, command) {
    const result = await db
      .collection(command.collection)
      [method](command.filter, command[field], command.options);
    // As in SQL, a document counts even if it had the new values already.
    return counted(result.matchedCount + result.upsertedCount);
  },
});

const remove = (method: "deleteOne" | "deleteMany"): Operation => ({
  needs: ["collection", "filter"],
  start: async (db, { collection, filter, options }) =>
    counted((await db.collection(collection)[method](filter, options)).deletedCount),
});

/** `find`, since `countDocuments` does not take every filter that a write does. */
async function matches(db: Db, { collection, filter, options }: Command): Promise<number> {
  const { session, collation, hint, let: variables } = options;
  const settings = { session, collation, hint, let: variables, projection: { _id: 1 }, limit: 2 };
  return (
    await db
      .collection(collection)
      .find(filter, { ...settings, readPreference: "primary" })
      .toArray()
  ).length;
}

/** By the names of the official driver's methods. */
export const OPERATIONS: Readonly<Record<string, Operation>> = {
  find: {
    needs: ["collection"],
    optional: ["filter"],
    start: (db, { collection, filter = {}, options }) => db.collection(collection).find(filter, options),
  },
  aggregate: {
    needs: ["collection", "pipeline"],
    start: (db, { collection, pipeline, options }) => db.collection(collection).aggregate(pipeline, options),
  },
  insertOne: {
    needs: ["collection", "document"],
    async start(db, { collection, document, options }) {
      // A copy, since the driver writes the new `_id` into what it is given.
      const { insertedId } = await db.collection(collection).insertOne({ ...document }, options);
      return found([{ _id: insertedId }]);
    },
  },
  insertMany: {
    needs: ["collection", "documents"],
    reach: (_db, { documents }) => documents.length,
    async start(db, { collection, documents, options }) {
      const copies = documents.map((document: Document) => ({ ...document }));
      const { insertedIds } = await db.collection(collection).insertMany(copies, options);
      return found(Object.values(insertedIds).map((_id) => ({ _id })));
    },
  },
  updateOne: update("updateOne", "update"),
  updateMany: { ...update("updateMany", "update"), reach: matches, single: "updateOne" },
  replaceOne: update("replaceOne", "document"),
  findOneAndUpdate: {
    needs: ["collection", "filter", "update"],
    async start(db, { collection, filter, update, options }) {
      const document = await db.collection(collection).findOneAndUpdate(filter, update, options);
      return found(document === null ? [] : [document]);
    },
  },
  deleteOne: remove("deleteOne"),
  deleteMany: { ...remove("deleteMany"), reach: matches, single: "deleteOne" },
  command: {
    needs: ["command"],
    async start(db, { command, options }) {
      const reply = await db.command(command, options);
      // The server calls a write command "ok" even if it has refused every document.
      const [refusal] = reply.writeErrors ?? [];
      if (refusal === undefined) return found([reply]);
      throw Object.assign(new Error(refusal.errmsg), { code: refusal.code, reply });
    },
  },
};
