import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { HttpError, Router } from "martlet";
import { cors } from "martlet/cors";
import { Code, GrpcError, grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { BookSchema, Shelf } from "../grpc/gen/shelf_pb.js";
import { EchoService, echo } from "../grpc/wire.js";
import { createAuthority } from "../support/certificates.js";
import { launchChromium } from "../support/chromium.js";
import { serve } from "../support/serve.js";

const contents = `
  export { createClient } from "@connectrpc/connect";
  export { createConnectTransport, createGrpcWebTransport } from "@connectrpc/connect-web";
  export { EchoService } from "../../examples/gen/demo/echo_pb.js";
  export { BookSchema, Shelf } from "../grpc/gen/shelf_pb.js";`;
const resolveDir = fileURLToPath(new URL(".", import.meta.url));
const { outputFiles } = await build({
  stdin: { contents, resolveDir },
  bundle: true,
  globalName: "rpc",
  write: false,
});

const serverOptions = {
  1.1: async () => ({}),
  2: async () => ({ protocols: [http2()], tls: await (await createAuthority()).issueServer() }),
};

/** Runs in the page: one call of each sort. */
async function callAll([factory, options]) {
  const { rpc } = globalThis;
  const transport = rpc[factory](options);
  const [client, shelf] = [rpc.EchoService, rpc.Shelf].map((service) => rpc.createClient(service, transport));
  const seen = { texts: [] };
  const onTrailer = (trailers) => Object.assign(seen, { cost: trailers.get("cost") });
  seen.version = (await client.say({}, { timeoutMs: 60_000, onTrailer })).text;
  seen.found = (await shelf.find({ title: "a&b ☺" })).title;
  for await (const { text } of client.repeat({ text: "a", count: 2 })) seen.texts.push(text);
  const error = await shelf.remove({ title: "Emma" }).catch((thrown) => thrown);
  seen.error = [error.code, error.rawMessage, error.findDetails(rpc.BookSchema)[0].title];
  seen.refusal = await client.say({}, { headers: { "x-deny": "1" } }).catch(({ code }) => code);
  return seen;
}

/** Runs in the page: what a browser sends to another origin without asking it. */
async function forge(url) {
  const query = `${url}?encoding=json&message={}`;
  await fetch(query, { mode: "no-cors" });
  for (const type of ["application/json", "text/plain", ""]) {
    const body = new Blob(["{}"], { type });
    await fetch(query, { mode: "no-cors", method: "POST", headers: { "content-type": type }, body });
  }
}

for (const [version, optionsOf] of Object.entries(serverOptions)) {
  test(`connect-web in Chromium calls another origin over HTTP/${version}, and forges no call`, async (t) => {
    const [options, browser] = await Promise.all([optionsOf(), launchChromium(t)]);
    const app = await serve(t, {
      router: new Router().get("/", (_req, res) => res.send("A page")),
      ...options,
    });
    const remove = t.mock.fn((book) => {
      throw new GrpcError(Code.NOT_FOUND, "Gone ☺").addDetail(BookSchema, book);
    });
    const services = () =>
      grpc()
        .add(EchoService, {
          ...echo,
          say: (_request, call) => ({ text: call.trailer("cost", "7").request.version }),
        })
        .add(Shelf, { find: ({ title }, call) => ({ title: `${call.request.method} ${title}` }), remove });
    const shared = new Router()
      .filter(cors({ origins: [app.url], exposedHeaders: ["trailer-cost"] }))
      .filter((req, _res, next) => (req.headers.has("x-deny") ? Promise.reject(new HttpError(401)) : next()))
      .use(services());
    const router = new Router().use("/shared", shared).use("/own", services());
    const api = await serve(t, { router, ...options });
    const page = await browser.newPage();
    await page.goto(app.url);
    await page.addScriptTag({ content: outputFiles[0].text });

    await page.evaluate(forge, `${api.url}/own/shelf.Shelf/Remove`);
    assert.equal(remove.mock.callCount(), 0);

    for (const [factory, method] of [
      ["createConnectTransport", "GET"],
      ["createGrpcWebTransport", "POST"],
    ]) {
      for (const useBinaryFormat of [false, true]) {
        const transport = { baseUrl: `${api.url}/shared`, useBinaryFormat, useHttpGet: true };
        assert.deepEqual(await page.evaluate(callAll, [factory, transport]), {
          version,
          cost: "7",
          found: `${method} a&b ☺`,
          texts: ["a", "a"],
          error: [Code.NOT_FOUND, "Gone ☺", "Emma"],
          refusal: Code.UNAUTHENTICATED,
        });
      }
    }
  });
}
