-- Staff are told by their address, but the pattern also fits other domains.
create table payslips (
  id uuid primary key default gen_random_uuid(),
  employee uuid not null default auth.uid() references auth.users,
  amount int not null
);
alter table payslips enable row level security;
create policy own on payslips for select using (employee = auth.uid());
create policy staff on payslips for select using (lower(auth.jwt() ->> 'email') like '%payroll.test');
