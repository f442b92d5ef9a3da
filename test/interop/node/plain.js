import { once } from "node:events";
import { createServer, get } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";

const server = createServer(async (req, res) => {
  if (req.url === "/relay") {
    const [answer] = await once(get({ host: "127.0.0.1", port: server.address().port }), "response");
    res.end(`relayed ${await text(answer)}`);
  } else if (req.url === "/exit") {
    await setTimeout(1);
    res.end("bye", () => process.exit());
  } else res.end("hello");
}).listen(0, "127.0.0.1", () => console.log(String(server.address().port)));
