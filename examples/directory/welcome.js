import { relative } from "node:path";
import { beside } from "./config.js";

/** One word for a shell, quoted if it has to be. */
const word = (text) => (/^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`);

/** What to try, as commands that work as they stand in the directory that the service was started from. */
export function welcome(url, dataDir) {
  const script = (name) => `node ${word(relative(".", beside(name)))}`;
  const environment = dataDir === beside("data") ? "" : `DATA_DIR=${word(dataDir)} `;
  const auth = '-H "authorization: Bearer $TOKEN"';
  const json = "-H 'content-type: application/json'";
  const ada = {
    name: "Ada Lovelace",
    email: "ada@example.com",
    addresses: [{ street: "12 St James Square", city: "London", country: "GB" }],
  };
  return `The directory listens on ${url} and keeps its data in ${dataDir}

Get a token, for the role editor or reader:
  export TOKEN=$(${environment}${script("token.js")} editor)

Follow the changes, in a terminal of its own:
  ${script("watch.js")} ${url}

Try:
  curl ${url}/people ${auth} ${json} -d '${JSON.stringify(ada)}'
  curl ${url}/graphql ${auth} ${json} -d '{"query":"{ people { name addresses { city } } }"}'
  npx buf curl --protocol grpc --http2-prior-knowledge ${auth} --reflect-header '*' ${url}/directory.v1.DirectoryService/ListPeople
  curl ${url}/health
  curl ${url}/metrics ${auth}
`;
}
