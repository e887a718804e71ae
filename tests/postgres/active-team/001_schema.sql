-- Membership is checked when he switches to a team, and never again.
create table orgs (
  id uuid primary key default gen_random_uuid()
);
create table members (
  org_id uuid not null references orgs,
  user_id uuid not null references auth.users,
  role text not null default 'member' check (role in ('admin','member')),
  primary key (org_id,user_id)
);
create table settings (
  user_id uuid primary key references auth.users,
  active_org uuid references orgs
);
create table deals (
  id uuid primary key default gen_random_uuid(),
  org_id uuid not null references orgs,
  title text
);
alter table orgs enable row level security;
alter table members enable row level security;
alter table settings enable row level security;
alter table deals enable row level security;
create function is_admin(o uuid) returns boolean language sql security definer as $$ select exists (select 1 from
  members where org_id=o and user_id=auth.uid() and role='admin') $$;
create function active_org() returns uuid language sql security definer as $$ select active_org from settings where
  user_id=auth.uid() $$;
create policy admin on members using (is_admin(org_id));
create policy org on orgs for select using (id = active_org());
create policy org on deals using (org_id = active_org());
create function switch_org(o uuid) returns void language sql security definer as $$
 insert into settings select user_id, org_id from members where org_id=o and user_id=auth.uid() on conflict (user_id) do
  update set active_org=excluded.active_org $$;
