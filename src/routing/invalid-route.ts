import { MartletError } from "../errors/martlet-error.js";
import { quote } from "../http/fields/syntax.js";

/** The program added a route, filter or predicate that cannot work. */
export function invalidRoute(message: string): MartletError {
  return new MartletError("ERR_INVALID_ROUTE", message);
}

/** `problem` continues the sentence after the path. */
export function invalidPath(path: string, problem: string): MartletError {
  return invalidRoute(`The route path ${quote(path)} ${problem}`);
}
