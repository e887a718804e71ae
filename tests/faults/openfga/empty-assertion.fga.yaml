model: |
  model
    schema 1.1
  type user
  type doc
    relations
      define viewer: [user]
tuples:
  - {user: "user:ann", relation: viewer, object: "doc:1"}
tests:
  - name: t
    check:
      - {user: "user:bo", object: "doc:1", assertions: {viewer: }}
