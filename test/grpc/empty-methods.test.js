import assert from "node:assert/strict";
import { test } from "node:test";
import { EmptySchema } from "@bufbuild/protobuf/wkt";
import {
  createClient,
  defineService,
  grpc,
  inProcessChannel,
  jsonMarshaller,
  protobufMarshaller,
} from "martlet/grpc";

const json = jsonMarshaller();
const Counter = defineService({
  name: "demo.Counter",
  methods: {
    reset: { kind: "unary" },
    add: { kind: "client_streaming", request: json },
    read: { kind: "server_streaming", response: json },
  },
});

test("a method may do without a request or a response, which travels as the empty message", async (t) => {
  let total = 10;
  const services = grpc().add(Counter, {
    reset(request) {
      assert.equal(request, undefined);
      total = 0;
    },
    async add(numbers) {
      for await (const number of numbers) total += number;
    },
    read: () => [total],
  });
  const channel = inProcessChannel(services);
  t.after(() => channel.close());
  const client = createClient(Counter, channel);
  assert.equal(await client.reset(), undefined);
  assert.equal(await client.add([1, 2]), undefined);
  assert.equal((await client.read().next()).value, 3);

  const empty = protobufMarshaller(EmptySchema);
  const methods = { reset: { kind: "unary", request: empty, response: empty } };
  const response = await createClient({ name: Counter.name, methods }, channel).reset({});
  assert.deepEqual([response.$typeName, total], ["google.protobuf.Empty", 0]);
});

test("a stream of requests needs a marshaller", () => {
  const methods = { add: { kind: "client_streaming" } };
  assert.throws(() => defineService({ name: "a", methods }), /add.request" is required for a stream/);
});
