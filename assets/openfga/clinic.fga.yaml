# A clinic's charts. A patient reads her own, and so do the staff of her ward, unless she has barred them.
name: Clinic
model: |
  model
    schema 1.1

  type user

  type ward
    relations
      define manager: [user]
      define staff: [user, ward#staff] or manager

  type chart
    relations
      define ward: [ward]
      define owner: [user]
      define barred: [user]
      define reader: ([user] or owner or staff from ward) but not barred

tuples:
  - { user: user:mia, relation: manager, object: ward:cardiology }
  - { user: user:noah, relation: staff, object: ward:nights }
  - { user: ward:nights#staff, relation: staff, object: ward:cardiology }
  - { user: ward:cardiology, relation: ward, object: chart:1042 }
  - { user: user:pia, relation: owner, object: chart:1042 }

tests:
  - name: Night staff cover cardiology
    check:
      - user: user:noah
        object: chart:1042
        assertions: { reader: true, owner: false }
    list_objects:
      - user: user:noah
        type: ward
        assertions:
          staff: [ward:cardiology, ward:nights]

  - name: A barred nurse is shut out
    tuples:
      - { user: user:noah, relation: barred, object: chart:1042 }
    list_users:
      - object: chart:1042
        user_filter: [{ type: user }]
        assertions:
          reader:
            users: [user:mia, user:pia]
