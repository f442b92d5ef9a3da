import { isEncoded } from "../http/url/percent-encoding.js";
import { parseRoutePath } from "./path-pattern.js";
import { PathTree } from "./path-tree.js";

/**
 * Values by path pattern, for rules that stand beside the router. It reads patterns and paths with the
 * router's own code, so a pattern matches exactly the paths that a route of that pattern would.
 */
export class PathMatcher<T> {
  readonly #tree = new PathTree<T>();

  /** Adds a value under a pattern such as `/users/{id}` or `/admin/*`. A bad one throws `ERR_INVALID_ROUTE`. */
  add(pattern: string, value: T): this {
    this.#tree.add(parseRoutePath(pattern).segments, value);
    return this;
  }

  /**
   * The value of the most specific pattern that matches `path`, which is `req.path`, and that `accepts`
   * takes. Values of one pattern are offered in the order in which they were added.
   */
  find(path: string, accepts: (value: T) => boolean = () => true): T | undefined {
    return this.#tree.find(path, isEncoded(path), { choose: (values) => values.find(accepts) });
  }
}
