import { Buffer } from "node:buffer";
import {
  type DescMessage,
  equals,
  fromJson,
  type JsonValue,
  type Message,
  toBinary,
} from "@bufbuild/protobuf";
import {
  type CallOptions,
  type Channel,
  codeName,
  createChannel,
  createClient,
  defineService,
  GrpcError,
  protobufMarshaller,
} from "../../grpc.js";
import { invalidArgument } from "../../spi.js";
import { type BenchRequest, causeOf, type Driver } from "../driver.js";
import type { Settings } from "../options.js";
import { type Reflected, rawBytes, reflect } from "./reflection.js";

/** Makes one call on a channel, and says whether its responses were right. */
type Caller = (channel: Channel) => () => Promise<boolean>;

/** Calls the method that the URL's path names. A request is a whole call, whichever sides of it are streams. */
export function grpcDriver(name: string, url: URL, settings: Settings): Driver {
  const [, service, method] = /^\/([\w.]+)[/.](\w+)$/.exec(url.pathname) ?? [];
  if (method === undefined || (url.port === "" && url.protocol === "grpc:"))
    throw invalidArgument("A gRPC target has the form grpc://host:port/package.Service/Method");
  const isSecure = url.protocol === "grpcs:";
  const { headers: metadata, tls = {}, timeoutMs } = settings;
  const address = `${isSecure ? "https" : "http"}://${url.host}`;
  const options = {
    initialBackoffMs: 100,
    maxBackoffMs: 100,
    maxMessageBytes: 2 ** 28,
    ...(isSecure && { tls }),
  };
  let caller: Caller | undefined;
  return {
    name,
    protocol: "gRPC",
    async connect({ signal }) {
      const channel = createChannel(address, { ...options, connectTimeoutMs: timeoutMs });
      const close = (): void => void channel.close({ graceMs: 0 });
      try {
        // Each connection asks, since a channel connects only for a call, and that should not be a timed one.
        const reflected = await reflect(channel, service, { metadata, signal });
        caller ??= callerOf(reflected, method, settings);
        const call = caller(channel);
        const send = (request: BenchRequest): void =>
          void call().then(
            (isRight) =>
              isRight ? request.succeed("OK") : request.fail("The response is not the expected one", "OK"),
            (error) => fail(request, error),
          );
        return { send, close };
      } catch (error) {
        close();
        throw error;
      }
    },
  };
}

function fail(request: BenchRequest, error: unknown): void {
  const status = error instanceof GrpcError ? codeName(error.code) : undefined;
  // A call that is refused before it leaves rejects at once, and the event loop must get its turn.
  setImmediate(() => request.fail(status ? `${status}: ${causeOf(error)}` : causeOf(error), status));
}

function callerOf({ service, registry }: Reflected, name: string, settings: Settings): Caller {
  const method = service.methods.find((each) => each.name === name);
  if (method === undefined)
    throw new Error(
      `${service.typeName} has no method ${name}, only ${service.methods.map((each) => each.name).join(", ")}`,
    );
  const { input, output, methodKind: kind } = method;
  const parse = (schema: DescMessage, json: string | Uint8Array, isStream: boolean): Message[] => {
    try {
      const value: JsonValue = JSON.parse(Buffer.from(json).toString());
      return (isStream && Array.isArray(value) ? value : [value]).map((each) =>
        fromJson(schema, each, { registry }),
      );
    } catch (cause) {
      throw new Error(`The JSON is no ${schema.typeName}: ${causeOf(cause)}`, { cause });
    }
  };
  const streamsIn = kind === "client_streaming" || kind === "bidi_streaming";
  const streamsOut = kind === "server_streaming" || kind === "bidi_streaming";
  const messages = parse(input, settings.body ?? "{}", streamsIn).map((message) => toBinary(input, message));
  const expected =
    settings.expectBody === undefined ? undefined : parse(output, settings.expectBody, streamsOut);
  const isRight = (response: unknown, index = 0): boolean =>
    expected === undefined ||
    (index < expected.length && equals(output, expected[index], response as Message));
  async function areRight(responses: AsyncIterable<unknown>): Promise<boolean> {
    let count = 0;
    for await (const response of responses) if (!isRight(response, count++)) return false;
    return count === (expected?.length ?? count);
  }
  const methods = { call: { name, kind, request: rawBytes, response: protobufMarshaller(output) } };
  const definition = defineService({ name: service.typeName, methods });
  const argument = streamsIn ? messages : messages[0];
  // Waiting for the server turns its absence into timeouts, in place of a flood of calls that fail at once.
  const options = { metadata: settings.headers, waitForReady: true };
  return (channel) => {
    const call = createClient(definition, channel).call as (input: unknown, options: CallOptions) => unknown;
    return streamsOut
      ? () => areRight(call(argument, options) as AsyncIterable<unknown>)
      : () => (call(argument, options) as Promise<unknown>).then(isRight);
  };
}
