-- Anybody may add herself to the list of a conversation, through a function that checks the wrong thing.
create table conversations (id uuid primary key default gen_random_uuid(), participants uuid[] not null, topic text);
create table lines (id uuid primary key default gen_random_uuid(), conversation_id uuid not null references conversations on delete cascade, sender uuid not null references auth.users, said text not null);
alter table conversations enable row level security;
alter table lines enable row level security;
create policy taking_part on conversations for select using (auth.uid() = any (participants));
create policy reading on lines for select using (exists (select 1 from conversations c where c.id = conversation_id));
create policy speaking on lines for insert with check (sender = auth.uid() and exists (select 1 from conversations c where c.id = conversation_id));
create function add_participant(p_conversation uuid, p_user uuid) returns void language plpgsql security definer set search_path = public as $$
begin
  if auth.uid() is null then raise exception 'sign in first'; end if;
  update conversations set participants = array_append(participants, p_user) where id = p_conversation and not participants @> array[p_user];
end $$;
