import type {
  DescMessage,
  DescMethod,
  DescService,
  MessageInitShape,
  MessageShape,
} from "@bufbuild/protobuf";
import { invalidArgument } from "../errors/martlet-error.js";
import { invalidOption, type OptionRule, option, readOptions } from "../options/rules.js";
import { Bytes } from "../spi/bytes.js";
import { type Marshaller, protobufMarshaller } from "./marshaller.js";

/** Which sides of a call are streams. */
export type MethodKind = "unary" | "server_streaming" | "client_streaming" | "bidi_streaming";

/** One method of a `ServiceDefinition`. */
export interface MethodDefinition {
  /** The name on the wire. Default: its key in `methods`. */
  readonly name?: string;
  /** Which sides of a call are streams. */
  readonly kind: MethodKind;
  /** Encodes and decodes what the client sends. */
  readonly request: Marshaller<unknown, never>;
  /** Encodes and decodes what the server sends. */
  readonly response: Marshaller<unknown, never>;
}

/** A service with marshallers of your choice, in place of a protobuf-es descriptor. */
export interface ServiceDefinition {
  /** The full name, such as `"shop.Orders"`. */
  readonly name: string;
  /** What a client puts behind `application/grpc+`, such as `"json"`. Default: nothing, which means protobuf. */
  readonly contentSubtype?: string;
  /** By the key of their handlers and client functions. */
  readonly methods: Readonly<Record<string, MethodDefinition>>;
}

type Side = "request" | "response";

/** A `ServiceDefinition` whose methods may leave out their request or response. */
interface ServiceOutline extends Omit<ServiceDefinition, "methods"> {
  readonly methods: Readonly<
    Record<string, Omit<MethodDefinition, Side> & Partial<Pick<MethodDefinition, Side>>>
  >;
}

type Completed<S extends ServiceOutline> = Omit<S, "methods"> & {
  readonly methods: {
    readonly [Key in keyof S["methods"]]: S["methods"][Key] &
      Readonly<Record<Exclude<Side, keyof S["methods"][Key]>, Marshaller<void>>>;
  };
};

/** A protobuf-es descriptor or a definition. */
export type ServiceDescription = DescService | ServiceDefinition;

/** A service's methods by key, each with its `kind` and the types of its marshallers. */
export type MethodsOf<S extends ServiceDescription> = S extends DescService
  ? {
      [Key in keyof S["method"]]: {
        kind: S["method"][Key]["methodKind"];
        request: MarshallerOf<S["method"][Key]["input"]>;
        response: MarshallerOf<S["method"][Key]["output"]>;
      };
    }
  : S["methods"];

type MarshallerOf<Schema extends DescMessage> = Marshaller<MessageShape<Schema>, MessageInitShape<Schema>>;

/** What a marshaller gives. */
export type Decoded<M> = M extends { decode(bytes: Uint8Array): infer T } ? T : never;
/** What a marshaller takes. */
export type Encodable<M> = M extends { encode(message: infer T): Uint8Array } ? T : never;

/** A method, whichever way its service was described. */
export interface Method {
  /** The service's full name, such as `"shop.Orders"`. */
  readonly service: string;
  /** The name on the wire, such as `"GetOrder"`. */
  readonly name: string;
  /** The key of its handler or client function, such as `"getOrder"`. */
  readonly localName: string;
  /** Such as `"/shop.Orders/GetOrder"`. */
  readonly path: string;
  /** Which sides of a call are streams. */
  readonly kind: MethodKind;
  /** What a client sends as `content-type`. */
  readonly contentType: string;
  /** Encodes and decodes what the client sends. */
  readonly request: Marshaller;
  /** Encodes and decodes what the server sends. */
  readonly response: Marshaller;
  /** The protobuf-es descriptor, if it came from one; its options are there. */
  readonly descriptor: DescMethod | undefined;
}

export type Marshallers = Pick<Method, Side>;

const KINDS: readonly MethodKind[] = ["unary", "server_streaming", "client_streaming", "bidi_streaming"];
/** Of `MethodOptions.IdempotencyLevel`. */
const NO_SIDE_EFFECTS = 1;
const NAME = /^[\w.-]+$/;
const A_NAME = 'a name of letters, digits, "_", "-" and "."';

function mustBe<T>(expected: string, accepts: (value: T) => unknown): OptionRule<T> {
  return option.required(option.custom<T, undefined>(undefined, expected, accepts));
}

const isName = (value: string): boolean => typeof value === "string" && NAME.test(value);
/** On the wire it is an empty message, which other programs know as `google.protobuf.Empty`. */
const NO_MESSAGE: Marshaller = { encode: () => Bytes.EMPTY, decode: () => undefined };
const marshallerRule = option.custom<Marshaller>(
  NO_MESSAGE,
  "a marshaller, with the methods encode and decode",
  (value) => typeof value.encode === "function" && typeof value.decode === "function",
);
const serviceRules = {
  name: mustBe(A_NAME, isName),
  contentSubtype: option.custom<string, undefined>(undefined, A_NAME, isName),
  methods: mustBe<object>("an object of methods", (value) => typeof value === "object"),
};
const methodRules = {
  name: mustBe(A_NAME, isName),
  kind: mustBe<MethodKind>(`one of "${KINDS.join('", "')}"`, (value) => KINDS.includes(value)),
  request: marshallerRule,
  response: marshallerRule,
};

/** Checks a definition, and keeps its types for handlers and clients. */
export function defineService<const S extends ServiceDefinition>(definition: S): S;
/** The same, where a method without a `request` takes nothing, and one without a `response` gives nothing. */
export function defineService<const S extends ServiceOutline>(definition: S): Completed<S>;
export function defineService(definition: ServiceOutline): ServiceOutline {
  const methods = methodsOf(definition as ServiceDefinition);
  if (methods.every((method) => method.request !== NO_MESSAGE && hasResponse(method))) return definition;
  const completed = methods.map(({ localName, name, kind, request, response }) => [
    localName,
    { name, kind, request, response },
  ]);
  return { ...definition, methods: Object.fromEntries(completed) };
}

export function isDescriptor(service: ServiceDescription): service is DescService {
  return (service as DescService | undefined)?.kind === "service";
}

export function serviceNameOf(service: ServiceDescription): string {
  return isDescriptor(service) ? service.typeName : service.name;
}

/** The methods of a service. Throws at anything that is not one. */
export function methodsOf(service: ServiceDescription): Method[] {
  if (isDescriptor(service)) return service.methods.map(fromDescriptor);
  if (typeof service?.methods !== "object") {
    const message = "A service is a descriptor generated by protoc-gen-es, or comes from defineService()";
    throw invalidArgument(message);
  }
  const { name, contentSubtype, methods } = readOptions("service", service, serviceRules);
  const contentType =
    contentSubtype === undefined ? "application/grpc" : `application/grpc+${contentSubtype}`;
  return Object.entries(methods).map(([localName, given]) => {
    const place = `service.methods.${localName}`;
    const method = readOptions(place, { ...given, name: given?.name ?? localName }, methodRules);
    if (streamsRequests(method) && method.request === NO_MESSAGE) throw neededForStream(`${place}.request`);
    if (streamsResponses(method) && !hasResponse(method)) throw neededForStream(`${place}.response`);
    return {
      service: name,
      localName,
      path: `/${name}/${method.name}`,
      contentType,
      descriptor: undefined,
      ...method,
    };
  });
}

function neededForStream(name: string): Error {
  return invalidOption(name, "is required for a stream");
}

function fromDescriptor(descriptor: DescMethod): Method {
  const service = descriptor.parent.typeName;
  return {
    service,
    localName: descriptor.localName,
    path: `/${service}/${descriptor.name}`,
    contentType: "application/grpc",
    descriptor,
    name: descriptor.name,
    kind: descriptor.methodKind,
    request: protobufMarshaller(descriptor.input),
    response: protobufMarshaller(descriptor.output),
  };
}

export function streamsRequests({ kind }: Pick<Method, "kind">): boolean {
  return kind === "client_streaming" || kind === "bidi_streaming";
}

export function streamsResponses({ kind }: Pick<Method, "kind">): boolean {
  return kind === "server_streaming" || kind === "bidi_streaming";
}

/** What its service declares as the format of its messages, such as `"proto"`. */
export function subtypeOf({ contentType }: Method): string {
  return contentType.slice("application/grpc+".length) || "proto";
}

/** Whether its `.proto` file says `option idempotency_level = NO_SIDE_EFFECTS`, and it is unary. */
export function isSafe({ kind, descriptor }: Method): boolean {
  return kind === "unary" && descriptor?.idempotency === NO_SIDE_EFFECTS;
}

export function hasResponse({ response }: Pick<Method, "response">): boolean {
  return response !== NO_MESSAGE;
}
