// Prints every change as it happens: TOKEN=… node examples/directory/watch.js [URL]
import { createClient } from "graphql-ws";
import WebSocket from "ws";

const url = new URL("/graphql", process.argv[2] ?? "http://127.0.0.1:8080");
url.protocol = url.protocol.replace("http", "ws");
url.searchParams.set("access_token", process.env.TOKEN ?? "");

const client = createClient({
  url: url.href,
  webSocketImpl: WebSocket,
  on: { connected: () => console.log("Watching") },
});
const query = "subscription { personChanged { kind person { id name email } } }";

try {
  for await (const { data } of client.iterate({ query })) console.log(JSON.stringify(data.personChanged));
} catch (failure) {
  // The client throws the socket's error or close event, or the errors of the subscription.
  console.error("Stopped:", failure.message ?? failure.reason ?? failure);
  process.exitCode = 1;
}
