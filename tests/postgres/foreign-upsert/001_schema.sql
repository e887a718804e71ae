-- An import checks the shop, but its upsert meets a row of any shop.
create table shops (id uuid primary key default gen_random_uuid(), owner_id uuid not null references auth.users);
create table contacts (id uuid primary key default gen_random_uuid(), shop_id uuid not null references shops, name text not null);
alter table shops enable row level security;
alter table contacts enable row level security;
create policy own on shops using (owner_id = auth.uid());
create policy own on contacts using (shop_id in (select id from shops));
create function import_contacts(shop uuid, entries jsonb) returns void
language plpgsql security definer as $$
declare entry jsonb;
begin
  if not exists (select from shops where id = shop and owner_id = auth.uid()) then raise exception 'not yours'; end if;
  for entry in select * from jsonb_array_elements(entries) loop
    insert into contacts (id, shop_id, name) values (coalesce((entry->>'id')::uuid, gen_random_uuid()), shop, entry->>'name')
      on conflict (id) do update set name = excluded.name;
  end loop;
end $$;
