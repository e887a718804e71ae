-- migrate:up
-- Each tenant sees its own rows, but a webhook may point at another tenant's project and is sent its events.
create role app_user;
create schema app;
grant usage on schema app to app_user;
create function app.tenant() returns bigint language sql stable return nullif(current_setting('app.tenant', true), '')::bigint;
create table app.tenants (id bigint primary key, name text not null);
create table app.projects (id bigserial primary key, tenant_id bigint not null references app.tenants, name text not null, unique (tenant_id, name));
create table app.events (id bigserial primary key, tenant_id bigint not null references app.tenants, project_id bigint not null references app.projects, payload jsonb not null);
create table app.hooks (id bigserial primary key, tenant_id bigint not null default app.tenant() references app.tenants, project_id bigint not null references app.projects, url text not null check (url ~* '^https://'));
create view app.deliveries as select h.url, e.payload from app.hooks h join app.events e using (project_id) where h.tenant_id = app.tenant();
grant select, insert, update, delete on all tables in schema app to app_user;
grant usage on all sequences in schema app to app_user;
do $$ declare r record; begin
  for r in select table_name from information_schema.columns where table_schema = 'app' and column_name = 'tenant_id' loop
    execute 'alter table app.' || quote_ident(r.table_name) || ' enable row level security';
    execute format('create policy isolation on app.%I using (tenant_id = app.tenant())', r.table_name);
  end loop;
end $$;
alter table app.tenants enable row level security;
create policy isolation on app.tenants for select using (id = app.tenant());
