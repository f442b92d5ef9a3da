import { option } from "../../spi.js";

export const stringsRule = option.custom<Readonly<Record<string, string>>>(
  {},
  "an object of strings",
  (value) =>
    !(Symbol.iterator in Object(value)) &&
    typeof value === "object" &&
    Object.values(value).every((item) => typeof item === "string"),
);
