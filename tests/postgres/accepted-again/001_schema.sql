-- Whoever has been removed may accept his invitation once more.
create table teams (id uuid primary key default gen_random_uuid(), owner_id uuid not null references auth.users);
create table members (
  team_id uuid references teams,
  user_id uuid references auth.users,
  status text not null default 'waiting' check (status in ('waiting', 'active', 'removed')),
  primary key (team_id, user_id)
);
create table notes (id uuid primary key default gen_random_uuid(), team_id uuid not null references teams, body text);
alter table teams enable row level security;
alter table members enable row level security;
alter table notes enable row level security;
create policy own on teams using (owner_id = auth.uid());
create policy runs on members using (team_id in (select id from teams));
create policy me on members for select using (user_id = auth.uid());
create policy shared on notes using (team_id in (select id from teams)
  or team_id in (select team_id from members where user_id = auth.uid() and status = 'active'));
create function accept(team uuid) returns void language sql security definer
  as $$ update members set status = 'active' where team_id = team and user_id = auth.uid() $$;
