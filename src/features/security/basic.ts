import { Buffer, isUtf8 } from "node:buffer";
import { invalidOption, option, readOptions } from "../../spi.js";
import { credentialsOf } from "./authorization-header.js";
import { isNames, realmRule, required } from "./option-rules.js";
import { type PasswordHash, parseHash } from "./password.js";
import { PasswordChecker } from "./password-checker.js";
import type { AuthenticationProvider } from "./provider.js";

/** An entry of a user store. */
export interface User {
  /** From `hashPassword`. */
  readonly passwordHash: string;
  /** Default: none. */
  readonly roles?: readonly string[];
}

type FindUser = (name: string) => User | undefined | Promise<User | undefined>;

/** What `basicAuth` takes. */
export interface BasicAuthOptions {
  /** The users by name, or a function that looks one up. */
  users: Readonly<Record<string, User>> | FindUser;
  /** Default: `"martlet"`. */
  realm?: string;
  /** The provider's name. Default: `"basic"`. */
  name?: string;
}

const rules = {
  users: required(
    option.custom<BasicAuthOptions["users"], undefined>(
      undefined,
      "an object of users by name, or a function that looks one up",
      (users) => typeof users === "function" || (typeof users === "object" && !(Symbol.iterator in users)),
    ),
  ),
  realm: realmRule,
  name: option.string("basic"),
};

const userRules = {
  passwordHash: hashRule,
  roles: option.custom<readonly string[]>([], "an array of strings", isNames),
};

/**
 * HTTP Basic authentication (RFC 7617) against scrypt hashes.
 *
 * Hashes are compared in constant time, and an unknown user costs a hash too. Up to 10,000 right passwords
 * are remembered as keyed digests, so only a caller's first request pays for scrypt. A changed hash takes
 * effect at once. Two checks run at a time and 64 wait; a further one gets 503.
 */
export function basicAuth(options: BasicAuthOptions): AuthenticationProvider {
  const { users, realm, name } = readOptions("basicAuth", options, rules);
  const listed = readUsers(typeof users === "function" ? {} : users);
  const find = typeof users === "function" ? users : (user: string) => listed.get(user);
  const passwords = new PasswordChecker(parseHash([...listed.values()][0]?.passwordHash));
  return {
    name,
    challenge: `Basic realm="${realm}", charset="UTF-8"`,
    async authenticate(req) {
      const encoded = credentialsOf(req, "basic");
      if (encoded === undefined) return undefined;
      const given = decode(encoded);
      if (given === undefined) return { refused: "Basic credentials must be user:password in Base64" };
      const user = await find(given.name);
      const hash = user ? hashRule(user.passwordHash, "basicAuth.users().passwordHash") : undefined;
      const isRight = await passwords.check(given.name, given.password, hash);
      if (!isRight || !user) return { refused: "The user name or the password is wrong" };
      return { name: given.name, roles: user.roles };
    },
  };
}

function readUsers(users: Readonly<Record<string, User>>): Map<string, User> {
  const entries = Object.entries(users);
  for (const [name, user] of entries) {
    if (name.includes(":"))
      throw invalidOption(`basicAuth.users.${name}`, "has a colon, which Basic cannot send");
    // `readOptions` would quote a password that stands here by mistake.
    if (typeof user !== "object")
      throw invalidOption(`basicAuth.users.${name}`, "must be { passwordHash, roles }");
    readOptions(`basicAuth.users.${name}`, user, userRules);
  }
  return new Map(entries.map(([name, user]) => [name.normalize(), user]));
}

function hashRule(value: unknown, name: string): PasswordHash {
  const hash = parseHash(value);
  if (hash === undefined)
    throw invalidOption(name, 'must come from hashPassword(), and start with "$scrypt$"');
  return hash;
}

function decode(encoded: string): { name: string; password: string } | undefined {
  if (!/^[A-Za-z\d+/]+={0,2}$/.test(encoded)) return undefined;
  const bytes = Buffer.from(encoded, "base64");
  // Some clients send ISO-8859-1, whatever the challenge asks for (RFC 7617 §B.2).
  const text = bytes.toString(isUtf8(bytes) ? "utf8" : "latin1");
  const colon = text.indexOf(":");
  return colon === -1
    ? undefined
    : { name: text.slice(0, colon).normalize(), password: text.slice(colon + 1) };
}
