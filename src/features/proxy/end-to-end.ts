import type { HeaderView } from "../../index.js";

/** A name in lower case, and a value. */
export type Line = [name: string, value: string];

/** The fields of a message that are meant for its final recipient, and not for this hop (RFC 9110 §7.6.1). */
export function endToEnd(headers: HeaderView): Line[] {
  const lines: Line[] = [];
  let unwanted: string[] | undefined;
  headers.forEach((value, given) => {
    const name = given.toLowerCase();
    if (name === "connection" && value !== "keep-alive") {
      unwanted = [...(unwanted ?? []), ...value.toLowerCase().split(/[ \t]*,[ \t]*/)];
    } else if (!isHopByHop(name)) {
      lines.push([name, value]);
      // HTTP/2 can have both a length and trailers, but HTTP/1.1 must choose.
      if (name === "trailer") unwanted = [...(unwanted ?? []), "content-length"];
    }
  });
  return unwanted === undefined ? lines : lines.filter(([name]) => !unwanted?.includes(name));
}

function isHopByHop(name: string): boolean {
  switch (name) {
    case "connection":
    case "http2-settings":
    case "keep-alive":
    case "proxy-authenticate":
    case "proxy-authentication-info":
    case "proxy-authorization":
    case "proxy-connection":
    case "te":
    case "transfer-encoding":
    case "upgrade":
      return true;
    default:
      return false;
  }
}
