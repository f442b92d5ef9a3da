import assert from "node:assert/strict";
import { test } from "node:test";
import { fromBinary } from "@bufbuild/protobuf";
import { Code, grpc } from "martlet/grpc";
import {
  Health,
  HealthCheckRequestSchema,
  HealthCheckResponseSchema,
} from "#internal/grpc/gen/grpc/health/v1/health_pb.js";
import { deferred } from "../support/serve.js";
import { EchoService, encode, framed, start } from "./wire.js";

const [SERVING, NOT_SERVING, SERVICE_UNKNOWN] = [1, 2, 3];
const ask = (service) => framed(encode(HealthCheckRequestSchema, { service }));
const statuses = (frames) =>
  frames.map(({ payload }) => fromBinary(HealthCheckResponseSchema, payload).status);

async function startHealth(t, services, options) {
  const { call, open, server } = await start(t, services, options);
  return {
    server,
    async check(service) {
      const { code, frames } = await call("/grpc.health.v1.Health/Check", ask(service));
      return code === Code.OK ? statuses(frames)[0] : { code };
    },
    watch(service) {
      const watch = open("/grpc.health.v1.Health/Watch");
      watch.stream.end(ask(service));
      return watch;
    },
  };
}

test("Check tells the state of the server and of each service", async (t) => {
  const services = grpc().setServing(EchoService, false).add(EchoService, {});
  const { check } = await startHealth(t, services);
  assert.deepEqual([await check(""), await check("demo.EchoService")], [SERVING, NOT_SERVING]);
  assert.deepEqual(await check("db"), { code: Code.NOT_FOUND });
  services.setServing("db", true).setServing("", false);
  assert.deepEqual([await check(""), await check("db")], [NOT_SERVING, SERVING]);
});

test("Watch sends the state at once, and then each change", async (t) => {
  const services = grpc();
  const watch = (await startHealth(t, services)).watch("db");
  await watch.received(1);
  services.setServing("other", true).setServing("db", true);
  await watch.received(2);
  services.setServing("db", true).setServing("db", false);
  assert.deepEqual(statuses(await watch.received(3)), [SERVICE_UNKNOWN, SERVING, NOT_SERVING]);
});

test("a drain sends NOT_SERVING and ends every Watch, on that server alone", async (t) => {
  const services = grpc();
  const [stopping, other] = [await startHealth(t, services), await startHealth(t, services)];
  const watches = Array.from({ length: 20 }, () => stopping.watch(""));
  await Promise.all(watches.map((watch) => watch.received(1)));
  await stopping.server.stop({ graceMs: 100_000 });
  for (const { frames, code } of await Promise.all(watches.map(({ result }) => result))) {
    assert.deepEqual([statuses(frames), code], [[SERVING, NOT_SERVING], Code.OK]);
  }
  assert.equal(await other.check(""), SERVING);
});

test("nothing is serving from the moment of stop(), while the port is still open", async (t) => {
  const [announced, release] = [deferred(), deferred()];
  const beforeStop = () => {
    announced.resolve();
    return release;
  };
  const { server, check, watch } = await startHealth(t, grpc().add(EchoService, {}), {
    features: [{ name: "linger", beforeStop }],
  });
  const stopped = server.stop();
  await announced;
  try {
    assert.deepEqual([await check(""), await check("demo.EchoService")], [NOT_SERVING, NOT_SERVING]);
    assert.deepEqual(statuses((await watch("").result).frames), [NOT_SERVING]);
  } finally {
    release.resolve();
  }
  await stopped;
});

test("health can be turned off, or replaced", async (t) => {
  assert.deepEqual(await (await startHealth(t, grpc({ health: false }))).check(""), {
    code: Code.UNIMPLEMENTED,
  });
  const own = grpc().add(Health, { check: () => ({ status: NOT_SERVING }) });
  assert.equal(await (await startHealth(t, own)).check(""), NOT_SERVING);
});
