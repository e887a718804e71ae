-- The policy that shows a template to all is for every command.
create table recipes (
  id uuid primary key default gen_random_uuid(),
  owner_id uuid not null references auth.users,
  method text,
  is_template boolean not null default false
);
alter table recipes enable row level security;
create policy own on recipes to authenticated using (owner_id = auth.uid() or is_template) with check (owner_id = auth.uid());
