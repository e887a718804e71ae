-- A payment may name anybody's invoice, and a trigger marks that as paid.
create table invoices (
  id uuid primary key default gen_random_uuid(),
  user_id uuid not null references auth.users,
  status text not null default 'open'
);
create table payments (
  id uuid primary key default gen_random_uuid(),
  user_id uuid not null references auth.users,
  invoice_id uuid not null references invoices,
  amount numeric not null
);
alter table invoices enable row level security;
alter table payments enable row level security;
create policy own on invoices using (user_id = auth.uid());
create policy own on payments using (user_id = auth.uid());
create function t() returns trigger language plpgsql security definer as $$
begin update invoices set status = 'paid' where id = new.invoice_id; return new; end $$;
create trigger t after insert on payments for each row execute function t();
