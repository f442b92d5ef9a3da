import { timeout } from "../resilience/index.js";
import { type Api, type Operation, operationsOf } from "./api.js";
import { unlessAborted } from "./cancellation.js";
import { Invocation } from "./invocation.js";
import {
  type Call,
  type HttpClientOptions,
  headersRule,
  readCall,
  readSettings,
  type Settings,
} from "./options.js";
import { encodeBody } from "./request-body.js";
import { targetOf } from "./target.js";
import type { HttpClient } from "./types.js";

/** Makes a client with a function for each endpoint of `api`. It holds no connections of its own, and needs no closing. */
export function createHttpClient<const A extends Api, Substitute = never>(
  api: A,
  options: HttpClientOptions<Substitute>,
): HttpClient<A, Substitute> {
  const settings = readSettings(options);
  const functions = operationsOf(api).map(([name, operation]) => [
    name,
    async (call: unknown) => invoke(settings, name, operation, readCall(name, call)),
  ]);
  return Object.freeze(Object.fromEntries(functions));
}

/** The caller's mistakes show before the policy runs, so they are neither retried nor counted nor replaced. */
async function invoke(
  settings: Settings,
  endpoint: string,
  operation: Operation,
  call: Call,
): Promise<unknown> {
  const target = await targetOf(operation, call.params, call.query);
  const body = await encodeBody(operation, call.body);
  const { headersFor, timeoutMs } = settings;
  const outgoing = { endpoint, method: operation.method, target, caller: call.caller };
  const computed =
    headersFor &&
    (await timeout(call.timeoutMs ?? timeoutMs).run(
      (signal) => unlessAborted(Promise.resolve(headersFor({ ...outgoing, signal })), signal),
      { signal: call.signal },
    ));
  const headers = { ...headersRule(computed, "headersFor"), ...call.headers };
  return new Invocation(settings, { operation, call: { ...call, headers }, target, body }).run();
}
