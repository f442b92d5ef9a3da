import type {
  AccessRule,
  AuthenticationProvider,
  BasicAuthOptions,
  BearerJwtOptions,
  ClientCertificateOptions,
  SecurityOptions,
  User,
} from "../../../features/security/index.js";
import type { Filter } from "../../../index.js";
import { asBoolean, mismatch } from "../reading/scalars.js";
import {
  boolean,
  duration,
  each,
  type Fields,
  fields,
  listOf,
  named,
  notNull,
  type Options,
  type Shape,
  text,
  texts,
} from "../reading/shape.js";
import { toValue } from "../reading/structures.js";
import type { Entry } from "../tree/entry.js";
import { attribute } from "./overlay.js";

/** A section in which every key that is there must have a value. */
export const accessFields = <T>(shapes: Fields<T>): Shape<Options> => fields(each(notNull, shapes));

const shared = { type: text, name: text };

/** By `type`, which is the name of the function in `martlet/security`. */
const PROVIDERS = {
  basicAuth: accessFields<BasicAuthOptions & typeof shared>({
    ...shared,
    realm: text,
    users: named(accessFields<User>({ passwordHash: text, roles: texts })),
  }),
  bearerJwt: accessFields<BearerJwtOptions & typeof shared>({
    ...shared,
    jwk: (entry) => toValue(entry),
    jwksFile: text,
    jwksUrl: text,
    issuer: texts,
    audience: texts,
    algorithms: texts,
    requiredClaims: texts,
    clockToleranceMs: duration,
    refreshMs: duration,
    cooldownMs: duration,
    timeoutMs: duration,
    allowCleartext: boolean,
    nameClaim: text,
    roleClaims: texts,
    cookie: text,
    queryParameter: text,
    realm: text,
  }),
  clientCertificate: accessFields<Omit<ClientCertificateOptions, "identify"> & typeof shared>({
    ...shared,
    roles: named(texts),
  }),
};

interface ProviderPlan {
  readonly entry: Entry;
  readonly type: keyof typeof PROVIDERS;
  readonly options: Options;
}

const provider: Shape<ProviderPlan> = (entry) => {
  const typeEntry = entry.child("type");
  if (typeEntry === undefined) throw entry.error("needs a type", "ERR_CONFIG_MISSING");
  const type = text(typeEntry) as ProviderPlan["type"];
  if (!Object.hasOwn(PROVIDERS, type))
    throw mismatch(typeEntry, `one of "${Object.keys(PROVIDERS).join('", "')}"`);
  const { type: _, ...options } = PROVIDERS[type](entry);
  return { entry, type, options };
};

const rule = accessFields<AccessRule>({
  path: text,
  methods: texts,
  roles: texts,
  authenticate: (entry) => asBoolean(entry) ?? text(entry),
  providers: texts,
});

export const securityShape = notNull(accessFields({ providers: listOf(provider), rules: listOf(rule) }));

/** The feature for `server.security`. A configured provider takes the place of the code's of the same name. */
export async function securityFeature(
  code: Partial<SecurityOptions> = {},
  configured: Options = {},
  server?: Entry,
): Promise<Filter> {
  const module = await import("../../../features/security/index.js");
  const make = ({ entry, type, options }: ProviderPlan): AuthenticationProvider =>
    attribute(entry, type, () => module[type](options as never));
  const added = ((configured.providers ?? []) as ProviderPlan[]).map(make);
  const kept = (code.providers ?? []).filter(({ name }) => !added.some((other) => other.name === name));
  return attribute(server?.child("security"), "security", () =>
    module.security({ ...code, ...configured, providers: [...added, ...kept] }),
  );
}
