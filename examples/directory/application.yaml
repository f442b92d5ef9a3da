# The environment overrides any key: PORT=9000, DATA_DIR=/var/lib/directory, GRAPHQL_MAX_DEPTH=5.
# dataDir holds the database and the keys. Its default is the folder "data" beside this file.

tokens:
  issuer: directory-example
  audience: directory
  lifetime: 1h

server:
  port: ${PORT:8080}
  http2: true
  stopOnSignals: { graceMs: 5s }
  limits: { maxBodyBytes: 64 KiB }
  grpc: { maxMessageBytes: 64 KiB }
  security:
    providers:
      - type: bearerJwt
        jwksFile: ${dataDir}/jwks.json
        issuer: ${tokens.issuer}
        audience: ${tokens.audience}
        queryParameter: access_token # a browser cannot add a header to a WebSocket
    rules:
      - { path: /*, roles: [reader, editor] }
      # GraphQL has one path for reading and writing, so its mutations check the role themselves.
      - { path: /people/*, methods: [POST, PUT, DELETE], roles: [editor] }
      - { path: /people, methods: [POST], roles: [editor] }
      - { path: /directory.v1.DirectoryService/CreatePerson, roles: [editor] }
      - { path: /directory.v1.DirectoryService/UpdatePerson, roles: [editor] }
      - { path: /directory.v1.DirectoryService/DeletePerson, roles: [editor] }
      - { path: /health, authenticate: false }
      - { path: /health/*, authenticate: false }
      - { path: /grpc.health.v1.Health/*, authenticate: false }

graphql:
  maxDepth: 4
  maxSelections: 300

db:
  file: ${dataDir}/directory.db
  statements:
    people:
      find: SELECT * FROM people_with_addresses WHERE id = ?
      page: SELECT * FROM people_with_addresses WHERE id > :after ORDER BY id LIMIT :limit
      insert: INSERT INTO people (name, email) VALUES (:name, :email) RETURNING id
      update: UPDATE people SET name = :name, email = :email WHERE id = :id
      delete: DELETE FROM people WHERE id = ?
    addresses:
      insert: >
        INSERT INTO addresses (person_id, position, street, city, country)
        VALUES (:personId, :position, :street, :city, :country)
      deleteOf: DELETE FROM addresses WHERE person_id = ?
