import { HttpError, json, Router } from "martlet";

export function restApi(directory) {
  return new Router()
    .get("/", async (req, res) => {
      res.json(await directory.list({ after: req.query.first("after"), limit: req.query.first("limit") }));
    })
    .post("/", async (req, res) => {
      const person = await directory.create(await req.body.as(json()));
      res.status(201).header("location", `/people/${person.id}`).json(person);
    })
    .get("/{id}", async (req, res) => res.json(await directory.get(req.params.id)))
    .put("/{id}", async (req, res) =>
      res.json(await directory.update(req.params.id, await req.body.as(json()))),
    )
    .delete("/{id}", async (req, res) => {
      await directory.delete(req.params.id);
      res.status(204).end();
    })
    .error(HttpError, (error, _req, res) => res.status(error.status).json({ error: error.message }));
}
