-- A seller sees where her orders go, and may point one at any address.
create table shops (id uuid primary key default gen_random_uuid(), owner_id uuid not null references auth.users);
create table addresses (id uuid primary key default gen_random_uuid(), user_id uuid not null references auth.users, street text);
create table orders (
  id uuid primary key default gen_random_uuid(),
  buyer_id uuid not null references auth.users,
  shop_id uuid not null references shops,
  address_id uuid not null references addresses,
  tracking text
);
create function ships_to(address uuid) returns boolean language sql stable security definer as $$
  select exists (select from orders join shops on shops.id = shop_id where address_id = address and owner_id = auth.uid())
$$;
alter table shops enable row level security;
alter table addresses enable row level security;
alter table orders enable row level security;
create policy own on shops using (owner_id = auth.uid());
create policy own on addresses using (user_id = auth.uid());
create policy seller on addresses for select using (ships_to(id));
create policy parties on orders for select using (buyer_id = auth.uid() or shop_id in (select id from shops));
create policy buys on orders for insert
  with check (buyer_id = auth.uid() and address_id in (select id from addresses where user_id = auth.uid()));
create policy ships on orders for update using (shop_id in (select id from shops));
