-- A check is null for a stranger. That she can put Ann's id into her own firm, where the log has it too, is no second flaw.
create table firms (id uuid primary key default gen_random_uuid(), name text);
create table partners (
  firm_id uuid references firms,
  user_id uuid references auth.users,
  grade text not null default 'clerk' check (grade in ('senior', 'junior', 'clerk')),
  primary key (firm_id, user_id)
);
create table matters (id uuid primary key default gen_random_uuid(), firm_id uuid not null references firms, title text not null);
create table log (id bigint generated always as identity primary key, firm_id uuid, actor uuid);
create function grade_in(firm uuid) returns text language sql stable security definer
  as $$ select grade from partners where firm_id = firm and user_id = auth.uid() $$;
create function note() returns trigger language plpgsql security definer as $$
begin
  insert into log (firm_id, actor) values (new.firm_id, auth.uid());
  return new;
end $$;
create trigger note after insert on matters for each row execute function note();
alter table firms enable row level security;
alter table partners enable row level security;
alter table matters enable row level security;
alter table log enable row level security;
create policy runs on partners using (grade_in(firm_id) = 'senior');
create policy works on matters for select using (grade_in(firm_id) is not null);
create policy reads on log for select using (grade_in(firm_id) = 'senior');
create function close_matter(matter uuid) returns void language plpgsql security definer as $$
declare own text;
begin
  select grade into own from partners join matters using (firm_id) where id = matter and user_id = auth.uid();
  if own not in ('senior', 'junior') then raise exception 'not allowed'; end if;
  update matters set title = 'closed' where id = matter;
end $$;
