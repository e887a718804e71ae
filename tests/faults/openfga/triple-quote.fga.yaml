model: |
  model
    schema 1.1
  type user
  type doc
    relations
      define viewer: [user with c]
  condition c(x: int, s: string) {
    s == """a"b""" || x > 1
  }
tests:
  - name: t
    check:
      - {user: "user:ann", object: "doc:1", assertions: {viewer: false}}
