import { listenWithBun } from "../peers.js";
import { countBytes, downloadChunks, findUser, GREETING } from "./content.js";

async function* download() {
  yield* downloadChunks();
}

export const routes = {
  "/text": { GET: () => new Response(GREETING) },
  "/json": { GET: () => Response.json({ message: GREETING }) },
  "/users/:id": {
    GET: async (req) => Response.json(await findUser(req.params.id, req.headers.get("accept-language"))),
  },
  "/echo": { POST: async (req) => Response.json(await req.json()) },
  "/upload": { POST: async (req) => Response.json(await countBytes(req.body)) },
  "/download": {
    GET: () => new Response(download(), { headers: { "content-type": "application/octet-stream" } }),
  },
};

export default ({ tls }) => listenWithBun(routes, tls);
