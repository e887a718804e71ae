model: |
  model
    schema 1.1
  type user
  type service
  type doc
    relations
      define viewer: [user:*, service:*]
tuples:
  - {user: "service:*", relation: viewer, object: "doc:1"}
