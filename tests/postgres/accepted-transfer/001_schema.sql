-- Anybody may offer herself a pet, and a trigger hands it over when she accepts.
create table pets (
  id uuid primary key default gen_random_uuid(),
  owner_id uuid not null references auth.users,
  name text
);
create table transfers (
  id uuid primary key default gen_random_uuid(),
  pet_id uuid not null references pets,
  to_user uuid not null references auth.users,
  status text not null default 'pending'
);
alter table pets enable row level security;
alter table transfers enable row level security;
create policy mine on pets using (owner_id = auth.uid());
create policy mine on transfers using (to_user = auth.uid());
revoke update on transfers from anon, authenticated;
grant update (status) on transfers to authenticated;
create function t() returns trigger language plpgsql security definer as $$
begin update pets set owner_id = new.to_user where id = new.pet_id; return new; end $$;
create trigger t after update on transfers for each row when (new.status='accepted') execute function t();
