-- A view shows every profile. That she can invite Ann's address, and read it back, is no second flaw.
create table profiles (id uuid primary key references auth.users, email text);
create table invitations (id uuid primary key default gen_random_uuid(), host_id uuid not null references auth.users, email text not null);
create function welcome() returns trigger language plpgsql security definer
  as $$ begin insert into profiles values (new.id, new.email); return new; end $$;
create trigger welcome after insert on auth.users for each row execute function welcome();
alter table profiles enable row level security;
alter table invitations enable row level security;
create policy own on profiles for select using (id = auth.uid());
create policy host on invitations using (host_id = auth.uid());
create policy guest on invitations for select using (email = auth.jwt() ->> 'email');
create view directory as select email from profiles;
