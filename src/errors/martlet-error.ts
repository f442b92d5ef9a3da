/** An error with a stable `code` for programs and a message that tells a person what to change. */
export class MartletError extends Error {
  /** Names the kind of failure, such as `"ERR_INVALID_OPTION"`. It does not change between releases. */
  readonly code: string;

  /** `options` may name a `cause`. */
  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = new.target.name;
    this.code = code;
  }
}

/** The program called a function in a way that cannot work. */
export function invalidArgument(message: string): MartletError {
  return new MartletError("ERR_INVALID_ARGUMENT", message);
}

/** `thrown` if it is an `Error`, and else an `ERR_THROWN_VALUE` that has it as its `cause`. */
export function toError(thrown: unknown): Error {
  if (thrown instanceof Error) return thrown;
  const message = typeof thrown === "string" ? thrown : "A value that is not an Error was thrown";
  return new MartletError("ERR_THROWN_VALUE", message, { cause: thrown });
}
