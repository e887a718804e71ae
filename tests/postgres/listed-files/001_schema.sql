-- A file is served to whoever has a row that names its path.
insert into storage.buckets (id, name) values ('scans', 'scans') on conflict do nothing;
create table attachments (id uuid primary key default gen_random_uuid(), user_id uuid not null default auth.uid(), path text not null);
alter table attachments enable row level security;
create policy own on attachments to authenticated using (user_id = auth.uid());
create policy "own folder" on storage.objects to authenticated using (bucket_id = 'scans' and (storage.foldername(name))[1] = auth.uid()::text);
create policy "attached" on storage.objects for select to authenticated
  using (bucket_id = 'scans' and exists (select 1 from public.attachments a where a.path = objects.name));
