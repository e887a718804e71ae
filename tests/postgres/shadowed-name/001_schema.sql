-- In the subquery `name` is that of the house, which its owner chooses once she has seen its id.
create table houses (id uuid primary key default gen_random_uuid(), owner_id uuid not null references auth.users, name text not null);
alter table houses enable row level security;
create policy own on houses using (owner_id = auth.uid());
insert into storage.buckets (id, name) values ('deeds', 'deeds');
create policy uploads on storage.objects for insert
  with check (bucket_id = 'deeds' and (storage.foldername(name))[1] in (select id::text from houses));
create policy reads on storage.objects for select using (bucket_id = 'deeds' and exists (
  select from houses h where h.owner_id = auth.uid() and h.id::text = (storage.foldername(name))[1]));
