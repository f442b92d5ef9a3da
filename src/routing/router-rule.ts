import { type OptionRule, option } from "../options/rules.js";
import { Router } from "./router.js";

/** Reads the option `router`. */
export const routerRule: OptionRule<Router | undefined> = option.custom<Router, undefined>(
  undefined,
  "a Router",
  (value) => value instanceof Router,
);
