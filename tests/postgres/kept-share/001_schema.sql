-- A member shares a file with himself, and keeps it after he is removed.
create table orgs (id uuid primary key default gen_random_uuid(), owner uuid not null references auth.users, label text);
create table staff (id uuid primary key default gen_random_uuid(), org uuid not null references orgs, who uuid not null references auth.users, unique (org, who));
create table files (id uuid primary key default gen_random_uuid(), org uuid not null references orgs, contents text);
create table shares (file uuid not null references files on delete cascade, reader uuid not null references auth.users, primary key (file, reader));
alter table orgs enable row level security;
alter table staff enable row level security;
alter table files enable row level security;
alter table shares enable row level security;
create function my_orgs() returns setof uuid language sql stable security definer as
  'select org from staff where who = auth.uid() union select id from orgs where owner = auth.uid()';
create function is_my_file(f uuid) returns boolean language sql stable security definer as
  'select exists (select 1 from files where id = f and org in (select my_orgs()))';
create policy orgs_read on orgs for select using (id in (select my_orgs()));
create policy staff_owner on staff using (org in (select id from orgs where owner = auth.uid()));
create policy files_read on files for select using (org in (select my_orgs()) or id in (select file from shares where reader = auth.uid()));
create policy shares_read on shares for select using (reader = auth.uid());
create policy shares_add on shares for insert with check (is_my_file(file));
