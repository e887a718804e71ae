-- A place in a channel outlasts the place in its team.
create table teams (
  id uuid primary key default gen_random_uuid(),
  owner_id uuid not null references auth.users
);
create table members (
  team_id uuid references teams,
  user_id uuid references auth.users,
  primary key (team_id,user_id)
);
create table channels (
  id uuid primary key default gen_random_uuid(),
  team_id uuid not null references teams
);
create table channel_members (
  channel_id uuid references channels,
  user_id uuid references auth.users,
  primary key (channel_id,user_id)
);
create table messages (
  id uuid primary key default gen_random_uuid(),
  channel_id uuid not null references channels,
  body text
);
alter table teams enable row level security;
alter table members enable row level security;
alter table channels enable row level security;
alter table channel_members enable row level security;
alter table messages enable row level security;
create policy own on teams using (owner_id=auth.uid());
create policy own on members using (team_id in (select id from teams));
create policy me on members for select using (user_id=auth.uid());
create policy see on channels for select using (team_id in (select team_id from members));
create policy see on channel_members for select using (user_id=auth.uid());
create policy joins on channel_members for insert with check (user_id=auth.uid() and channel_id in (select id from
  channels));
create policy talk on messages using (channel_id in (select channel_id from channel_members));
