import { invalidOption, normalizeOrigin, quote } from "../../spi.js";

const WILDCARD = "://*.";
/** Stands for the `*` while a pattern is normalised as an origin. */
const PLACEHOLDER = "://x.";
const LABELS = /^[\w-]+(?:\.[\w-]+)*$/;

/** The origins that a policy allows. Browsers send an origin in its normal form, so only ours are normalised. */
export class Origins {
  readonly #exact = new Set<string>();
  readonly #subdomains: { scheme: string; suffix: string }[] = [];

  /** `name` is the option's, for errors. */
  constructor(entries: readonly string[], name: string) {
    for (const entry of entries) {
      const origin = normalizeOrigin(entry.replace(WILDCARD, PLACEHOLDER));
      if (origin === undefined) {
        const examples = '"https://app.example.com" or "https://*.example.com"';
        throw invalidOption(name, `has ${quote(entry)}, which is not an origin such as ${examples}`);
      }
      if (entry.includes(WILDCARD)) {
        const at = origin.indexOf(PLACEHOLDER);
        const suffix = origin.slice(at + PLACEHOLDER.length - 1);
        this.#subdomains.push({ scheme: `${origin.slice(0, at)}://`, suffix });
      } else {
        this.#exact.add(origin);
      }
    }
  }

  has(origin: string): boolean {
    return (
      this.#exact.has(origin) ||
      this.#subdomains.some(
        ({ scheme, suffix }) =>
          origin.startsWith(scheme) &&
          origin.endsWith(suffix) &&
          LABELS.test(origin.slice(scheme.length, -suffix.length)),
      )
    );
  }
}
