tuple_file: te.jsonl
model: |
  model
    schema 1.1
  type user
  type doc
    relations
      define viewer: [user]
tests:
  - name: t
    check:
      - {user: "user:ann", object: "doc:1", assertions: {viewer: true}}
