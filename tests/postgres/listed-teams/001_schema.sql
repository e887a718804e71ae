-- The helper gives an array, and anybody may add herself to what it is made of.
create table teams (id uuid primary key default gen_random_uuid(), owner_id uuid not null references auth.users);
create table members (team_id uuid references teams, user_id uuid references auth.users, primary key (team_id, user_id));
create table notes (id uuid primary key default gen_random_uuid(), team_id uuid not null references teams, body text);
create schema private;
grant usage on schema private to authenticated;
create function private.my_teams() returns uuid[] language sql stable security definer as $$
  select array(select team_id from members where user_id = auth.uid() union select id from teams where owner_id = auth.uid())
$$;
alter table teams enable row level security;
alter table members enable row level security;
alter table notes enable row level security;
create policy own on teams using (owner_id = auth.uid());
create policy runs on members using (team_id in (select id from teams));
create policy joins on members for insert with check (user_id = auth.uid());
create policy shared on notes to authenticated using (team_id = any (private.my_teams()));
