model: |
  model
    schema 1.1
  type identity
    relations
      define can_view: [identity]
  type bot
  type server
    relations
      define admin: [identity, bot]
      define can_edit: admin
tuples:
  - {user: "identity:ann", relation: admin, object: "server:s"}
tests:
  - name: ann may edit
    check:
      - {user: "identity:ann", object: "server:s", assertions: {can_edit: true}}
