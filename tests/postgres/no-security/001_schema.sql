-- One table was left without row security.
create table notes (id uuid primary key default gen_random_uuid(), user_id uuid not null references auth.users, body text);
create table note_versions (id uuid primary key default gen_random_uuid(), note_id uuid not null references notes on delete cascade, body text);
alter table notes enable row level security;
create policy own on notes using (user_id = auth.uid());
create function keep_version() returns trigger language plpgsql as $$
begin insert into note_versions (note_id, body) values (old.id, old.body); return new; end $$;
create trigger keep_version before update on notes for each row execute function keep_version();
