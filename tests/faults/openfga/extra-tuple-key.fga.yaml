tuple_file: t.json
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
