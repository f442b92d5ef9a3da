import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { PathParams } from "../../index.js";
import type { Api, Endpoint } from "./api.js";
import type { CallOptions } from "./options.js";

type Scalar = string | number | bigint | boolean | Date;

/** The fields of a query or a form. An array repeats its name; `undefined` and `null` leave it out. */
export type Fields =
  URLSearchParams | Readonly<Record<string, Scalar | readonly Scalar[] | null | undefined>>;

interface Named {
  text: string;
  bytes: Uint8Array;
  form: Fields;
  raw: Response;
}

type Written<Format> = Format extends keyof Named
  ? Named[Format]
  : Format extends StandardSchemaV1
    ? StandardSchemaV1.InferInput<Format>
    : Format extends { encode?(value: infer T): unknown }
      ? T
      : never;

type Read<Format> = Format extends keyof Named
  ? Named[Format]
  : Format extends StandardSchemaV1
    ? StandardSchemaV1.InferOutput<Format>
    : Format extends { decode?(...args: never[]): infer T }
      ? T
      : never;

type ParamsOf<Path extends string> = [keyof PathParams<Path>] extends [never]
  ? { params?: undefined }
  : { params: { readonly [Name in keyof PathParams<Path>]: string | number | bigint } };

type QueryOf<E> = E extends { query: infer Schema }
  ? Record<never, never> extends Written<Schema>
    ? { query?: Written<Schema> }
    : { query: Written<Schema> }
  : { query?: Fields };

type BodyOf<E> = E extends { body: infer Format }
  ? { body: Written<Format> }
  : E extends { bodyStream: infer Format }
    ? { body: Iterable<Written<Format>> | AsyncIterable<Written<Format>> }
    : { body?: undefined };

type Input<E extends Endpoint> = ParamsOf<E["path"]> & QueryOf<E> & BodyOf<E> & CallOptions;

type Output<E> = E extends { response: infer Format }
  ? Read<Format>
  : E extends { responseStream: infer Format }
    ? AsyncIterable<Read<Format>>
    : undefined;

/** A function for each endpoint. `Substitute` is what the fallback of the client's policy gives. */
export type HttpClient<A extends Api, Substitute = never> = {
  readonly [Name in keyof A]: (
    ...call: Record<never, never> extends Input<A[Name]> ? [call?: Input<A[Name]>] : [call: Input<A[Name]>]
  ) => Promise<Output<A[Name]> | Substitute>;
};
