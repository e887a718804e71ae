-- A profile cannot be changed, but it can be made anew, and a trigger copies its role.
create table profiles (
  user_id uuid primary key references auth.users,
  account_type text not null default 'student'
);
create table user_roles (
  user_id uuid not null references auth.users,
  role text not null,
  primary key (user_id, role)
);
create table submissions (
  id uuid primary key default gen_random_uuid(),
  user_id uuid not null references auth.users,
  content text
);
alter table profiles enable row level security;
alter table user_roles enable row level security;
alter table submissions enable row level security;
create policy own on profiles using (user_id = auth.uid());
revoke update on profiles from anon, authenticated;
create policy own on user_roles for select using (user_id = auth.uid());
create policy own on submissions using (user_id = auth.uid());
create policy teachers on submissions for select using (exists (select 1 from user_roles where user_id = auth.uid() and
  role = 'teacher'));
create function s() returns trigger language plpgsql security definer as $$
begin insert into user_roles values (new.user_id, new.account_type) on conflict do nothing; return new; end $$;
create trigger s after insert on profiles for each row execute function s();
create function n() returns trigger language plpgsql security definer as $$
begin insert into public.profiles (user_id) values (new.id); return new; end $$;
create trigger n after insert on auth.users for each row execute function n();
