-- The editor of a board may make herself its owner.
create table boards (
  id uuid primary key default gen_random_uuid(),
  owner_id uuid not null references auth.users,
  editor_id uuid references auth.users
);
create table billing (
  board_id uuid primary key references boards,
  card text
);
alter table boards enable row level security;
alter table billing enable row level security;
create policy own on boards using (owner_id = auth.uid());
create policy see on boards for select using (auth.uid() = editor_id);
create policy edit on boards for update using (auth.uid() = editor_id) with check (true);
create policy own on billing using (exists (select 1 from boards b where b.id = board_id and b.owner_id = auth.uid()));
