import { DataReader } from "martlet";
import { parseCookies } from "#internal/http/fields/cookies.js";
import { parseUrlEncoded } from "#internal/http/url/url-encoded.js";
import { HeadParser } from "#internal/http1/server/head-parser.js";
import { readOptions } from "#internal/options/rules.js";
import { limitRules } from "#internal/transport/settings.js";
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
