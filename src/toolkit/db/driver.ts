/** A row of a table, or a document. */
export type Row = Record<string, unknown>;

/** What a statement has done. */
export interface Outcome {
  readonly rows: readonly Row[];
  /** How many rows it has changed or, if it only reads, found. */
  readonly count: number;
}

/** A statement as a driver has understood it. */
export interface Parsed<Plan = unknown> {
  /** Whatever the driver's connections need to run it. */
  readonly plan: Plan;
  /** In the order of the values that a connection is given: a name, or `"?"`. */
  readonly placeholders: readonly string[];
}

/** Rows that are fetched as they are asked for. */
export interface Cursor {
  /** Up to `limit` rows; none at the end. */
  read(limit: number): Promise<readonly Row[]>;
  close(): Promise<void>;
}

/** One session with a database. It gets one call at a time. */
export interface Connection<Plan = unknown> {
  /** Once this is true, the pool closes the connection and does not lend it again. */
  readonly isBroken: boolean;
  /** As the database sees it after the last call. */
  readonly inTransaction: boolean;
  run(plan: Plan, values: readonly unknown[]): Promise<Outcome>;
  /** For `one()`: as `run`, but a write to several rows changes nothing and throws `ERR_DB_MANY_ROWS`. Default: `run`. */
  runOne?(plan: Plan, values: readonly unknown[]): Promise<Outcome>;
  open(plan: Plan, values: readonly unknown[]): Promise<Cursor>;
  /** Runs several statements that have no parameters. */
  script(text: string): Promise<void>;
  begin(): Promise<void>;
  commit(): Promise<void>;
  rollback(): Promise<void>;
  ping(): Promise<void>;
  close(): Promise<void>;
}

/** What connects `createDatabase` to one kind of database. A driver serves one `Database`. */
export interface Driver<Plan = unknown> {
  /** OpenTelemetry's `db.system.name`, such as `"postgresql"`. */
  readonly system: string;
  /** Finds the placeholders. Throws if the text cannot be a statement. */
  parse(text: string): Parsed<Plan>;
  connect(): Promise<Connection<Plan>>;
  /** Called after its connections are closed. */
  close?(): Promise<void>;
}
