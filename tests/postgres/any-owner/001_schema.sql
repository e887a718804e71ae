-- The subquery asks whether she owns a shop, and not which.
create table shops (id uuid primary key default gen_random_uuid(), owner_id uuid not null references auth.users);
create table orders (id uuid primary key default gen_random_uuid(), shop_id uuid not null references shops, note text);
alter table shops enable row level security;
alter table orders enable row level security;
create policy own on shops for select using (owner_id = auth.uid());
create policy own on orders using (exists (select from shops where owner_id = auth.uid()));
