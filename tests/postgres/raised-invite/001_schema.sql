-- Whoever is invited may change the role on the invitation.
create table orgs (
  id uuid primary key default gen_random_uuid()
);
create table members (
  org_id uuid not null references orgs,
  user_id uuid not null references auth.users,
  role text not null default 'viewer' check (role in ('admin','viewer')),
  primary key (org_id,user_id)
);
create table invites (
  id uuid primary key default gen_random_uuid(),
  org_id uuid not null references orgs,
  email text not null,
  role text not null default 'viewer' check (role in ('admin','viewer'))
);
create table contacts (
  id uuid primary key default gen_random_uuid(),
  org_id uuid not null references orgs,
  name text
);
alter table orgs enable row level security;
alter table members enable row level security;
alter table invites enable row level security;
alter table contacts enable row level security;
create function my_role(o uuid) returns text language sql security definer as $$ select role from members where org_id=o
  and user_id=auth.uid() $$;
create policy admin on invites using (my_role(org_id)='admin');
create policy see on invites for select using (email = auth.jwt()->>'email');
create policy respond on invites for update using (email = auth.jwt()->>'email');
revoke update on invites from anon, authenticated;
grant update (role) on invites to authenticated;
create policy see on contacts for select using (my_role(org_id) is not null);
create policy admin on contacts using (my_role(org_id)='admin');
create function accept(i uuid) returns void language sql security definer as $$
 with d as (delete from invites where id=i and email=auth.jwt()->>'email' returning *) insert into members select
  org_id, auth.uid(), role from d $$;
