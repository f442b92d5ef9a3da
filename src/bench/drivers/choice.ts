import { invalidArgument, invalidOption } from "../../spi.js";
import type { BenchTarget, Driver } from "../driver.js";
import type { Settings } from "../options.js";
import { grpcDriver } from "./grpc.js";
import { HttpDriver } from "./http.js";
import { webSocketDriver } from "./websocket.js";

const HTTP_ONLY = ["method", "requests", "socketPath", "expectStatus"] as const;
const SCHEMES = "http://, https://, ws://, wss://, grpc:// or grpcs://";

/** Throws at a target that cannot be used. The URL is not quoted: it may hold a password. */
export function driverFor(target: BenchTarget, settings: Settings): Driver {
  if (typeof target !== "string" && !(target instanceof URL)) {
    if (typeof target?.connect === "function" && typeof target.name === "string") return target;
    throw invalidArgument("A target is a URL, or a driver with a name and connect(); there is no default");
  }
  const url = URL.canParse(String(target)) ? new URL(target) : undefined;
  const kind = /^(http|ws|grpc)s?:$/.exec(url?.protocol ?? "")?.[1];
  if (url === undefined || kind === undefined || url.host === "")
    throw invalidArgument(`A target must be a valid URL that starts with ${SCHEMES}`);
  url.hash = "";
  const name = `${url.protocol}//${url.host}${url.pathname}${url.search}`;
  if (kind === "http") return new HttpDriver(name, url, settings);
  const misplaced = HTTP_ONLY.find((option) => settings[option] !== undefined);
  if (misplaced !== undefined) throw invalidOption(misplaced, "applies only to http:// and https:// targets");
  return kind === "ws" ? webSocketDriver(name, url, settings) : grpcDriver(name, url, settings);
}
