-- An employee is linked by the address in a profile, which its owner may change.
create table profiles (id uuid primary key references auth.users, address text not null, nickname text);
create table firms (id uuid primary key default gen_random_uuid(), owner_id uuid not null references auth.users);
create table employees (
  id uuid primary key default gen_random_uuid(),
  firm_id uuid not null references firms,
  work_address text not null,
  user_id uuid references auth.users,
  iban text
);
create function welcome() returns trigger language plpgsql security definer
  as $$ begin insert into profiles (id, address) values (new.id, new.email); return new; end $$;
create trigger welcome after insert on auth.users for each row execute function welcome();
alter table profiles enable row level security;
alter table firms enable row level security;
alter table employees enable row level security;
create policy shows on profiles for select using (id = auth.uid());
create policy edits on profiles for update using (id = auth.uid());
create policy own on firms using (owner_id = auth.uid());
create policy runs on employees using (firm_id in (select id from firms));
create policy me on employees for select using (user_id = auth.uid());
create function link() returns void language sql security definer as $$
  update employees set user_id = auth.uid()
    where user_id is null and work_address = (select address from profiles where id = auth.uid())
$$;
