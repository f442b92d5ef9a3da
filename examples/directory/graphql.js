import { readFileSync } from "node:fs";
import { buildSchema } from "graphql";
import { HttpError } from "martlet";
import { graphql } from "martlet/graphql";
import { PRINCIPAL } from "martlet/security";

export function graphqlApi(directory, limits) {
  const schema = buildSchema(readFileSync(new URL("schema.graphql", import.meta.url), "utf8"));
  // By default, an event would have to be an object with the field's name as its key.
  schema.getSubscriptionType().getFields().personChanged.resolve = (change) => change;

  const rootValue = {
    person: ({ id }) => directory.get(id),
    people: (page) => directory.list(page),
    createPerson: forEditors(({ person }) => directory.create(person)),
    updatePerson: forEditors(({ id, person }) => directory.update(id, person)),
    deletePerson: forEditors(({ id }) => directory.delete(id)),
    personChanged: () => directory.changes(),
  };
  return graphql({ schema, rootValue, limits });
}

function forEditors(resolve) {
  return (args, { req }) => {
    if (!req.context.get(PRINCIPAL).roles.includes("editor"))
      throw new HttpError(403, "This needs the role editor");
    return resolve(args);
  };
}
