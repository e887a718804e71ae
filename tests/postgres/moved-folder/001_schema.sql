-- The breadcrumbs of a folder name its parents, and anybody may choose another's folder as a parent.
create table folders (id uuid primary key default gen_random_uuid(), owner_id uuid not null references auth.users, parent_id uuid references folders, name text not null);
create table pins (user_id uuid not null references auth.users, folder_id uuid not null references folders, primary key (user_id, folder_id));
alter table folders enable row level security;
alter table pins enable row level security;
create policy own on folders using (owner_id = auth.uid());
create policy own on pins using (user_id = auth.uid());
create function breadcrumbs(start uuid) returns table (id uuid, name text) language sql stable security definer as $$
  with recursive chain as (
    select f.id, f.parent_id, f.name from folders f where f.id = start and f.owner_id = auth.uid()
    union
    select f.id, f.parent_id, f.name from folders f join chain c on f.id = c.parent_id
  ) select id, name from chain $$;
