-- In the subquery both sides name the same column, so the administrator of any workspace passes.
create role app;
create table users (id text primary key);
create table workspaces (id text primary key, name text not null);
create table seats (
  user_id text references users,
  workspace_id text references workspaces,
  grade text not null default 'member' check (grade in ('admin', 'member')),
  primary key (user_id, workspace_id)
);
create table webhooks (id text primary key, workspace_id text not null references workspaces, url text not null);
grant select, insert, update, delete on all tables in schema public to app;
alter table users enable row level security;
alter table workspaces enable row level security;
alter table seats enable row level security;
alter table webhooks enable row level security;
create policy me on seats for select using (user_id = current_setting('app.user_id', true));
create policy mine on workspaces for select using (id in (select workspace_id from seats));
create policy admins on webhooks using (exists (select from seats s where s.workspace_id = workspace_id and s.grade = 'admin'));
