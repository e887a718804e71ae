-- A visit needs a doctor, who is of the staff. A question may be put about anybody's visit, and then opens it.
create table doctors (id uuid primary key default gen_random_uuid(), user_id uuid not null unique references auth.users);
create table visits (
  id uuid primary key default gen_random_uuid(),
  doctor_id uuid not null references doctors,
  patient_id uuid not null references auth.users,
  finding text
);
create table questions (id uuid primary key default gen_random_uuid(), visit_id uuid not null references visits, asker_id uuid not null references auth.users);
alter table doctors enable row level security;
alter table visits enable row level security;
alter table questions enable row level security;
create policy listed on doctors for select using (true);
create policy staff on visits using (exists (select from doctors where user_id = auth.uid()));
create policy patient on visits for select using (patient_id = auth.uid());
create policy asker on visits for select using (id in (select visit_id from questions));
create policy own on questions using (asker_id = auth.uid());
