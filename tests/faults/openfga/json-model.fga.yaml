model_file: m.json
tuples:
  - {user: "user:ann", relation: viewer, object: "doc:1"}
tests:
  - name: t
    check:
      - {user: "user:ann", object: "doc:1", assertions: {viewer: true}}
