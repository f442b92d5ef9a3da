import { invalidArgument } from "../../spi.js";

/** Names a kind of service or event, and gives it a type. Two tokens of one name are different tokens. */
export class Token<T> {
  /** Carries the type only; it does not exist at run time. */
  declare readonly type: T;
  /** For messages. */
  readonly name: string;

  /** @internal */
  constructor(name: string) {
    this.name = name;
  }
}

/** What a service is registered under: a token, or a class, which stands for its instances. */
export type ServiceKey<T = unknown> = Token<T> | (abstract new (...args: never[]) => T);

/** Makes a token, as in `token<Mailer>("Mailer")`. */
export function token<T>(name: string): Token<T> {
  if (typeof name !== "string" || name === "") throw invalidArgument("token() takes a name");
  return new Token(name);
}

export function isKey(value: unknown): value is ServiceKey {
  return value instanceof Token || typeof value === "function";
}

export function expectKey(value: unknown, caller: string): void {
  if (!isKey(value)) throw invalidArgument(`${caller} takes a token or a class, not ${typeof value}`);
}
