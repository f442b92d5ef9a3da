import { MartletError } from "../../index.js";

export const invalidStatement = (problem: string, cause?: unknown): MartletError =>
  new MartletError("ERR_DB_STATEMENT", problem, cause === undefined ? undefined : { cause });

/** `problem` never shows a value, which may be personal or secret. */
export const invalidParameter = (problem: string): MartletError =>
  new MartletError("ERR_DB_PARAMETER", problem);

export const databaseClosed = (): MartletError => new MartletError("ERR_DB_CLOSED", "The database is closed");

export const transactionOver = (problem: string, cause?: unknown): MartletError =>
  new MartletError("ERR_DB_TRANSACTION_OVER", problem, cause === undefined ? undefined : { cause });

export const manyRows = (count: number): MartletError =>
  new MartletError(
    "ERR_DB_MANY_ROWS",
    `one() found at least ${count} rows. Use all() or execute(), or a limit`,
  );

/** For a clean-up whose failure must not hide the error that led to it. */
export function ignore(): void {}
