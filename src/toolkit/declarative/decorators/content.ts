import { type HeaderValue, MediaType } from "../../../index.js";
import { isToken } from "../../../spi.js";
import { declaring, misuse } from "../declaration.js";

type ContentDecorator = (
  target: unknown,
  context: ClassDecoratorContext | ClassMethodDecoratorContext,
) => void;

/** The status of a route's answers, unless its method sets another or throws. */
export function Status(status: number): (method: unknown, context: ClassMethodDecoratorContext) => void {
  if (!(Number.isInteger(status) && status >= 200 && status <= 599))
    throw misuse("@Status takes an integer from 200 to 599");
  return declaring("@Status", ["method"], { kind: "status", status });
}

/** A header of a route's answers, or of all in an endpoint. Errors do not get it. */
export function Header(name: string, value: HeaderValue): ContentDecorator {
  const isValue = (line: unknown): boolean =>
    typeof line === "number" || (typeof line === "string" && /^[\t -~\x80-\xff]*$/.test(line));
  if (typeof name !== "string" || !isToken(name) || ![value].flat().every(isValue))
    throw misuse("@Header takes a header's name and its value");
  return declaring("@Header", ["class", "method"], { kind: "header", name, value });
}

/**
 * The media types that a route answers with, the preferred one first. A client that accepts none gets a 406.
 *
 * It does not select another route. A value needs a codec for the type, unless that ends in `+json`.
 */
export function Produces(...types: [string, ...string[]]): ContentDecorator {
  if (!areMediaTypes(types) || types.some((type) => type.includes("*")))
    throw misuse('@Produces takes media types without a *, such as "text/csv"');
  return declaring("@Produces", ["class", "method"], { kind: "produces", types });
}

/** The media types, or ranges such as `image/*`, that a route reads. A body of any other is a 415. */
export function Consumes(...types: [string, ...string[]]): ContentDecorator {
  if (!areMediaTypes(types)) throw misuse('@Consumes takes media types, such as "text/csv" or "image/*"');
  return declaring("@Consumes", ["class", "method"], { kind: "consumes", types });
}

function areMediaTypes(types: readonly unknown[]): boolean {
  return types.length > 0 && types.every((type) => typeof type === "string" && MediaType.parse(type));
}
