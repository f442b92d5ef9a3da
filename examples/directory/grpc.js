// `npm run generate` makes gen/ from proto/.
import { grpc } from "martlet/grpc";
import { DirectoryService } from "./gen/directory/v1/directory_pb.js";

export function grpcApi(directory, options) {
  return grpc(options).add(DirectoryService, {
    getPerson: ({ id }) => directory.get(id),
    createPerson: (person) => directory.create(person),
    updatePerson: (person) => directory.update(person.id, person),
    deletePerson: ({ id }) => directory.delete(id),

    // By pages, so that a client that reads slowly holds no connection to the database.
    async *listPeople({ after }) {
      let page = await directory.list({ after });
      while (page.length > 0) {
        yield* page;
        page = await directory.list({ after: page.at(-1).id });
      }
    },
  });
}
