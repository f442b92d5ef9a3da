// Needs a replica set, for the transactions. It empties and fills the collection `martlet_people`.
import { describe } from "node:test";
import { mongodb } from "martlet/db";
import { driverSuite } from "../toolkit/db/suite.js";

const url = process.env.MONGODB_URL;
const on = (operation, fields) => `{"collection": "martlet_people", "operation": "${operation}", ${fields}}`;
const shape = '"projection": {"_id": 0, "id": "$_id", "name": 1}';

describe("MongoDB", { skip: url === undefined && "MONGODB_URL is not set" }, () => {
  driverSuite(() => mongodb({ url }), {
    drop: on("deleteMany", '"filter": {}'),
    create:
      '{"operation": "command", "command": {"createIndexes": "martlet_people", "indexes": [{"key": {"name": 1}, "name": "name"}]}}',
    add: on("insertOne", '"document": {"_id": :id, "name": :name}'),
    find: on("find", `"filter": {"_id": ?}, "options": {${shape}}`),
    list: on("find", `"options": {${shape}, "sort": {"_id": 1}}`),
    rename: on("updateMany", '"filter": {"_id": {"$gte": :from}}, "update": {"$set": {"name": :name}}'),
    remove: on("deleteMany", '"filter": {"name": ?}'),
  });
});
