-- One policy forgets that an employee has left.
create table firms (id uuid primary key default gen_random_uuid(), owner_id uuid not null references auth.users);
create table employees (
  firm_id uuid references firms,
  user_id uuid references auth.users,
  left_at timestamptz,
  primary key (firm_id, user_id)
);
create table rotas (id uuid primary key default gen_random_uuid(), firm_id uuid not null references firms, body text);
create table handbooks (id uuid primary key default gen_random_uuid(), firm_id uuid not null references firms, body text);
alter table firms enable row level security;
alter table employees enable row level security;
alter table rotas enable row level security;
alter table handbooks enable row level security;
create policy own on firms using (owner_id = auth.uid());
create policy me on employees for select using (user_id = auth.uid() or firm_id in (select id from firms));
create policy hires on employees for insert with check (firm_id in (select id from firms));
create policy edits on employees for update using (firm_id in (select id from firms));
create policy staff on rotas for select using (firm_id in (select firm_id from employees where left_at is null));
create policy staff on handbooks for select using (firm_id in (select firm_id from employees));
