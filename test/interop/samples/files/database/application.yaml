db:
  file: ":memory:"
  statements:
    people:
      find: SELECT :id AS id
