-- A member may edit his own seat, and so its grade.
create type grade as enum ('viewer', 'editor', 'admin');
create table workspaces (id uuid primary key default gen_random_uuid(), title text not null, created_by uuid not null default auth.uid() references auth.users);
create table seats (
  workspace_id uuid references workspaces on delete cascade,
  person uuid references auth.users on delete cascade,
  grade grade not null default 'viewer',
  nickname text,
  primary key (workspace_id, person)
);
create table pages (id bigserial primary key, workspace_id uuid not null references workspaces on delete cascade, body text, updated_at timestamptz default now());
create table api_keys (id uuid primary key default gen_random_uuid(), workspace_id uuid not null references workspaces on delete cascade, secret text not null);
do $$ declare t text; begin
  foreach t in array array['workspaces', 'seats', 'pages', 'api_keys'] loop
    execute format('alter table public.%I enable row level security', t);
  end loop;
end $$;
create schema private;
grant usage on schema private to authenticated;
create function private.at_least(w uuid, wanted grade) returns boolean language sql stable security definer set search_path = '' as $$
  select exists (select from public.seats s where s.workspace_id = w and s.person = (select auth.uid()) and s.grade >= wanted) $$;
create function private.seat_founder() returns trigger language plpgsql security definer as $$
begin insert into public.seats values (new.id, new.created_by, 'admin'); return null; end $$;
create trigger seat_founder after insert on workspaces for each row execute function private.seat_founder();
create policy found on workspaces for insert to authenticated with check (created_by = auth.uid());
create policy see on workspaces for select to authenticated using (private.at_least(id, 'viewer'));
create policy see on seats for select to authenticated using (private.at_least(workspace_id, 'viewer'));
create policy manage on seats to authenticated using (private.at_least(workspace_id, 'admin'));
create policy rename_self on seats for update to authenticated using (person = auth.uid()) with check (private.at_least(workspace_id, 'viewer') and person = auth.uid());
create policy see on pages for select to authenticated using (private.at_least(workspace_id, 'viewer'));
create policy write on pages to authenticated using (private.at_least(workspace_id, 'editor'));
create policy keep on api_keys to authenticated using (private.at_least(workspace_id, 'admin'));
