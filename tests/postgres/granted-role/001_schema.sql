-- Permissions come from seeded roles. Whoever signs up picks her first role herself.
create table roles (id smallint primary key, name text unique not null);
create table permissions (role_id smallint references roles, permission text, primary key (role_id, permission));
create table user_roles (user_id uuid references auth.users, role_id smallint references roles, primary key (user_id, role_id));
create table patients (id uuid primary key default gen_random_uuid(), user_id uuid not null references auth.users, diagnosis text, born date not null check (born < current_date));
insert into roles values (1, 'patient'), (2, 'doctor');
insert into permissions values (1, 'book'), (2, 'book'), (2, 'patients.read');
alter table roles enable row level security;
alter table permissions enable row level security;
alter table user_roles enable row level security;
alter table patients enable row level security;
create function authorize(wanted text) returns boolean as $$
declare found_count int;
begin
  select count(*) into found_count from user_roles r join permissions p using (role_id) where r.user_id = auth.uid() and p.permission = wanted;
  return found_count > 0;
end;
$$ language plpgsql stable security definer;
create policy anyone on roles for select using (true);
create policy own on user_roles for select using (user_id = auth.uid());
create policy onboarding on user_roles for insert with check (user_id = auth.uid());
create policy own on patients for select using (user_id = auth.uid() or authorize('patients.read'));
