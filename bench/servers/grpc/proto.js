import { fileURLToPath } from "node:url";

export const PROTO_FILE = fileURLToPath(new URL("../../../examples/proto/demo/echo.proto", import.meta.url));
