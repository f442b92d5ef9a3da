import { DataReader } from "martlet";
import { parseCookies } from "../../dist/http/cookies.js";
import { parseUrlEncoded } from "../../dist/http/url-encoded.js";
import { HeadParser } from "../../dist/http1/head-parser.js";
import { readOptions } from "../../dist/spi/options.js";
import { limitRules } from "../../dist/spi/settings.js";
import { BROWSER_HEAD } from "../load/heads.js";

const { headers } = new HeadParser().parse(
  new DataReader(BROWSER_HEAD),
  readOptions("limits", {}, limitRules),
);

export default {
  "get the sixth of seven": () => headers.get("accept-language"),
  "get one that is missing": () => headers.get("authorization"),
  "iterate over seven": () => [...headers],
  "choose a type by Accept": () => headers.bestAccepted(["application/json", "text/html"]),
  "two cookies": () => parseCookies(headers.get("cookie")),
  "a query of two fields": () => parseUrlEncoded("view=full&lang=en"),
};
