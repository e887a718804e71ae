# The two ids differ: one is composed, and the other decomposed.
model: |
  model
    schema 1.1
  type user
  type doc
    relations
      define viewer: [user]
tuples:
  - {user: "user:josé", relation: viewer, object: "doc:1"}
tests:
  - name: t
    check:
      - {user: "user:josé", object: "doc:1", assertions: {viewer: false}}
