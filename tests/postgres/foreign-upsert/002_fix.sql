create or replace function import_contacts(shop uuid, entries jsonb) returns void
language plpgsql security definer as $$
declare entry jsonb;
begin
  if not exists (select from shops where id = shop and owner_id = auth.uid()) then raise exception 'not yours'; end if;
  for entry in select * from jsonb_array_elements(entries) loop
    insert into contacts (id, shop_id, name) values (coalesce((entry->>'id')::uuid, gen_random_uuid()), shop, entry->>'name')
      on conflict (id) do update set name = excluded.name where contacts.shop_id = shop;
  end loop;
end $$;
