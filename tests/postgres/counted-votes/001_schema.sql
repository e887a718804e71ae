-- A function counts rows that the policy hides.
create table ballots (voter uuid primary key references auth.users, choice text not null check (choice in ('yes', 'no')));
alter table ballots enable row level security;
create policy own on ballots using (voter = auth.uid());
create function yes_votes() returns bigint language sql security definer as $$ select count(*) from ballots where choice = 'yes' $$;
