import type Pg from "pg";
import { ignore } from "../errors.js";

/** Types from this number on were made by `CREATE`. */
const FIRST_USER_TYPE = 16_384;

/** The types that the server expects for a statement's parameters. A domain counts as the type that it is over. */
export async function parameterTypes(client: Pg.Client, text: string): Promise<number[]> {
  const types = await describe(client, text);
  for (const i of types.keys()) {
    while (types[i] >= FIRST_USER_TYPE) {
      const { rows } = await client.query("SELECT typbasetype FROM pg_type WHERE oid = $1", [types[i]]);
      types[i] = Number(rows[0].typbasetype);
    }
  }
  return types;
}

/** pg has no call for it, but runs any object with `submit` as a query. */
function describe(client: Pg.Client, text: string): Promise<number[]> {
  const { connection } = client;
  let types: number[] = [];
  const onTypes = ({ dataTypeIDs }: { dataTypeIDs: number[] }): void => {
    types = dataTypeIDs;
  };
  return new Promise<number[]>((resolve, reject) => {
    const query = {
      // With `query_timeout`, pg wraps this to end its timer.
      callback: (error?: Error) => (error ? reject(error) : resolve(types)),
      submit(): void {
        connection.once("parameterDescription", onTypes);
        connection.parse({ name: "", text, types: [] }, true);
        connection.describe({ type: "S" }, true);
        connection.sync();
      },
      handleRowDescription: ignore,
      handleError: (error: Error): void => query.callback(error),
      handleReadyForQuery: (): void => query.callback(),
    };
    client.query(query);
  }).finally(() => connection.off("parameterDescription", onTypes));
}
