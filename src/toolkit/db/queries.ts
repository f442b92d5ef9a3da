import { MartletError } from "../../index.js";
import type { Connection, Outcome, Parsed, Row } from "./driver.js";
import { invalidParameter, invalidStatement } from "./errors.js";
import { type DbCall, type DbInterceptor, intercept } from "./interceptor.js";
import { bind, type Params } from "./parameters.js";
import type { Session } from "./session.js";
import { type Runner, Statement } from "./statement.js";
import { streamBatches } from "./stream.js";

/** @internal What a database shares with its transactions. */
export interface Setup {
  readonly system: string;
  readonly statements: ReadonlyMap<string, string>;
  readonly interceptors: readonly DbInterceptor[];
  parse(text: string): Parsed;
}

/** What a database and a transaction both offer. `Name` is the names of the statements. */
export class Queries<Name extends string = string> {
  readonly #setup: Setup;
  readonly #session: Session;

  /** @internal */
  constructor(setup: Setup, session: Session) {
    this.#setup = setup;
    this.#session = session;
  }

  /** One of the `statements`. `T` is what you say that its rows are; `map` can check it. */
  named<T = Row>(name: Name, ...none: never[]): Statement<T> {
    refuseParams("named", none);
    const { statements } = this.#setup;
    const text = statements.get(name);
    if (text !== undefined) return this.#statement(name, text);
    const known = [...statements.keys()].join(", ") || "none";
    throw new MartletError("ERR_DB_UNKNOWN_STATEMENT", `No statement is named "${name}". Known: ${known}`);
  }

  /** An ad hoc statement. Values belong in its parameters, never in `text`. */
  query<T = Row>(text: string, ...none: never[]): Statement<T> {
    refuseParams("query", none);
    return this.#statement(undefined, expectText(text));
  }

  /** Runs several statements without parameters, such as a schema. */
  async script(text: string): Promise<void> {
    const first = this.#call("script", undefined, expectText(text), undefined);
    await intercept(this.#setup.interceptors, first, async (call): Promise<Outcome> => {
      await this.#session.use((connection) => connection.script(call.text));
      return { rows: [], count: 0 };
    });
  }

  #statement<T>(name: string | undefined, text: string): Statement<T> {
    const { interceptors } = this.#setup;
    const runner: Runner = {
      run: (kind, params) =>
        intercept(interceptors, this.#call(kind, name, text, params), (call) =>
          this.#session.use(
            this.#bound(call, (connection, plan, values) =>
              kind === "one" && connection.runOne
                ? connection.runOne(plan, values)
                : connection.run(plan, values),
            ),
          ),
        ),
      stream: (params) =>
        streamBatches(
          (last) => intercept(interceptors, this.#call("stream", name, text, params), last),
          (call) =>
            this.#session.open(
              this.#bound(call, (connection, plan, values) => connection.open(plan, values)),
            ),
        ),
    };
    return new Statement(runner, (row) => row as T);
  }

  /** Binds at once, so that a mistake is reported without waiting for a connection. */
  #bound<T>(
    { text, params }: DbCall,
    work: (connection: Connection, plan: unknown, values: unknown[]) => T,
  ): (connection: Connection) => T {
    const { plan, placeholders } = this.#setup.parse(text);
    const values = bind(placeholders, params);
    return (connection) => work(connection, plan, values);
  }

  #call(kind: DbCall["kind"], name: string | undefined, text: string, params: Params | undefined): DbCall {
    return {
      system: this.#setup.system,
      kind,
      name,
      text,
      params,
      inTransaction: this.#session.inTransaction,
    };
  }
}

function refuseParams(method: string, given: readonly unknown[]): void {
  if (given.length > 0)
    throw invalidParameter(`Parameters go to the method that runs the statement: ${method}(…).all(params)`);
}

/** `trim` also takes off the byte order mark that a file may begin with. */
function expectText(text: string): string {
  if (typeof text === "string" && text.trim() !== "") return text.trim();
  throw invalidStatement("A statement is a string that is not empty");
}
