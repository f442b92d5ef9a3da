// What the service does, whichever protocol asks. An HttpError means the same in all three: gRPC turns its
// status into a code, and GraphQL passes it on in `extensions`.
import { HttpError } from "martlet";
import { Broadcast } from "martlet/graphql";
import { z } from "zod";

const text = z.string().trim().min(1).max(200);
const Id = z.coerce.number().int().positive();
const Page = z.object({
  after: z.coerce.number().int().min(0).default(0),
  limit: z.coerce.number().int().min(1).max(100).default(20),
});
const Details = z.object({
  name: text,
  email: z.email().max(254),
  addresses: z
    .array(z.object({ street: text, city: text, country: text }))
    .max(10)
    .default([]),
});

export class Directory {
  #db;
  #changes = new Broadcast();

  constructor(db) {
    this.#db = db;
  }

  get(id) {
    return find(this.#db, id);
  }

  /** Up to `limit` people, in the order of their ids, from behind the id `after`. */
  list(page) {
    return this.#db
      .named("people.page")
      .map(toPerson)
      .all(checked(Page, page, "page"));
  }

  async create(input) {
    const { addresses, ...details } = checked(Details, input, "person");
    const id = await this.#write(async (tx) => {
      const row = await tx.named("people.insert").one(details);
      await insertAddresses(tx, row.id, addresses);
      return row.id;
    });
    return this.#announce("CREATED", { id, ...details, addresses });
  }

  /** Replaces all details, the addresses included. */
  async update(givenId, input) {
    const id = checked(Id, givenId, "id");
    const { addresses, ...details } = checked(Details, input, "person");
    await this.#write(async (tx) => {
      if ((await tx.named("people.update").execute({ id, ...details })) === 0) throw notFound(id);
      await tx.named("addresses.deleteOf").execute([id]);
      await insertAddresses(tx, id, addresses);
    });
    return this.#announce("UPDATED", { id, ...details, addresses });
  }

  /** Gives the person as they were. */
  async delete(id) {
    const person = await this.#write(async (tx) => {
      const found = await find(tx, id);
      await tx.named("people.delete").execute([found.id]);
      return found;
    });
    return this.#announce("DELETED", person);
  }

  /** Every change from now on, as `{ kind, person }`, once it has been committed. */
  changes() {
    return this.#changes.subscribe();
  }

  async #write(work) {
    try {
      return await this.#db.transaction(work);
    } catch (cause) {
      if (cause.code !== "SQLITE_CONSTRAINT_UNIQUE") throw cause;
      throw new HttpError(409, "Somebody else has this email address", { cause });
    }
  }

  #announce(kind, person) {
    this.#changes.publish({ kind, person });
    return person;
  }
}

/** `queries` is the database or a transaction. */
async function find(queries, id) {
  const person = await queries
    .named("people.find")
    .map(toPerson)
    .one([checked(Id, id, "id")]);
  if (person === undefined) throw notFound(id);
  return person;
}

async function insertAddresses(tx, personId, addresses) {
  for (const [position, address] of addresses.entries()) {
    await tx.named("addresses.insert").execute({ personId, position, ...address });
  }
}

function toPerson(row) {
  return { ...row, addresses: JSON.parse(row.addresses) };
}

function notFound(id) {
  return new HttpError(404, `There is no person ${id}`);
}

/** `name` leads the path of the first fault. */
function checked(schema, value, name) {
  const { data, error } = schema.safeParse(value);
  if (error === undefined) return data;
  const [{ path, message }] = error.issues;
  throw new HttpError(400, `${[name, ...path].join(".")}: ${message}`);
}
