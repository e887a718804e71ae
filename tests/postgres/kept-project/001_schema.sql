-- A place in a project outlasts the place in its organisation.
create table orgs (id uuid primary key default gen_random_uuid(), name text);
create table org_members (org_id uuid references orgs, user_id uuid references auth.users, role text not null default
  'member' check (role in ('admin','member')), primary key (org_id,user_id));
create table projects (id uuid primary key default gen_random_uuid(), org_id uuid not null references orgs, name text);
create table project_members (project_id uuid references projects, user_id uuid references auth.users, primary key
  (project_id,user_id));
create table tasks (id uuid primary key default gen_random_uuid(), project_id uuid not null references projects,
  created_by uuid not null references auth.users, assignee uuid references auth.users, body text);
alter table orgs enable row level security;
alter table org_members enable row level security;
alter table projects enable row level security;
alter table project_members enable row level security;
alter table tasks enable row level security;
create function org_role(o uuid) returns text language sql security definer as $$ select role from org_members where
  org_id=o and user_id=auth.uid() $$;
create function in_project(p uuid) returns boolean language sql security definer as $$ select exists(select 1 from
  project_members where project_id=p and user_id=auth.uid()) $$;
create policy s on orgs for select using (org_role(id) is not null);
create policy s on org_members for select using (org_role(org_id) is not null);
create policy a on org_members using (org_role(org_id)='admin');
create policy s on projects for select using (org_role(org_id) is not null);
create policy a on projects using (org_role(org_id)='admin');
create policy a on project_members using (exists (select 1 from projects p where p.id=project_id and
  org_role(p.org_id)='admin')) with check (exists (select 1 from projects p join org_members m on m.org_id=p.org_id
  where p.id=project_id and org_role(p.org_id)='admin' and m.user_id=project_members.user_id));
create policy a on tasks using (in_project(project_id));
