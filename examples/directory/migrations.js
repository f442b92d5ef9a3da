// The database's schema version, in SQLite's `user_version`, is the number of these that it has been through.
// To change the schema, add one at the end; never edit one that has run somewhere.
const MIGRATIONS = [
  `CREATE TABLE people (
     id INTEGER PRIMARY KEY AUTOINCREMENT, -- the id of a deleted person is not used again
     name TEXT NOT NULL,
     email TEXT NOT NULL UNIQUE COLLATE NOCASE
   ) STRICT;

   CREATE TABLE addresses (
     person_id INTEGER NOT NULL REFERENCES people ON DELETE CASCADE,
     position INTEGER NOT NULL,
     street TEXT NOT NULL,
     city TEXT NOT NULL,
     country TEXT NOT NULL,
     PRIMARY KEY (person_id, position)
   ) STRICT;

   CREATE VIEW people_with_addresses AS
   SELECT id, name, email, (
     SELECT json_group_array(json_object('street', street, 'city', city, 'country', country) ORDER BY position)
     FROM addresses WHERE person_id = people.id
   ) AS addresses
   FROM people;`,
];

/** Brings the schema up to date, wholly or not at all. It leaves the database of a newer program alone. */
export function migrate(db) {
  return db.transaction(async (tx) => {
    const { user_version: version } = await tx.query("PRAGMA user_version").one();
    if (version > MIGRATIONS.length) {
      throw new Error(
        `The database has schema version ${version}, and this program knows ${MIGRATIONS.length}. Run a newer one.`,
      );
    }
    for (const migration of MIGRATIONS.slice(version)) await tx.script(migration);
    await tx.script(`PRAGMA user_version = ${MIGRATIONS.length}`);
  });
}
