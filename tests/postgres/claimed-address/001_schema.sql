-- Reports are shared by address, and a user may write any address into her profile.
create table profiles (user_id uuid primary key references auth.users, email text not null, about text);
create table reports (id uuid primary key default gen_random_uuid(), owner_email text not null, findings text not null);
alter table profiles enable row level security;
alter table reports enable row level security;
create function on_sign_up() returns trigger security definer language plpgsql as $f$
begin insert into public.profiles (user_id, email) values (new.id, new.email) on conflict (user_id) do nothing; return new; end $f$;
create trigger on_sign_up after insert on auth.users for each row execute procedure on_sign_up();
create policy "read own" on profiles for select using (user_id = auth.uid());
create policy "edit own" on profiles for update using (user_id = auth.uid()) with check (user_id = auth.uid());
create policy "by address" on reports for select using (lower(owner_email) = (select lower(email) from profiles where user_id = auth.uid()));
