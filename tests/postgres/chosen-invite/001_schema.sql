-- Any member may invite, with any role, and may accept an invitation to himself.
create table public.teams (id uuid primary key default gen_random_uuid(), name text not null);
create table public.team_members (
  team_id uuid not null references public.teams (id) on delete cascade,
  user_id uuid not null references auth.users (id) on delete cascade,
  role text not null check (role in ('owner', 'member')),
  primary key (team_id, user_id)
);
create table public.invites (
  id uuid primary key default gen_random_uuid(),
  team_id uuid not null references public.teams (id) on delete cascade,
  email text not null,
  role text not null default 'member' check (role in ('owner', 'member')),
  token text not null unique default md5(random()::text),
  expires_at timestamptz not null default now() + interval '7 days',
  accepted_at timestamptz
);
create table public.billing (team_id uuid primary key references public.teams (id) on delete cascade, iban text not null);
alter table public.teams enable row level security;
alter table public.team_members enable row level security;
alter table public.invites enable row level security;
alter table public.billing enable row level security;
create function public.role_in(t uuid) returns text language sql stable security definer set search_path = ''
  as $$ select role from public.team_members where team_id = t and user_id = auth.uid() $$;
create policy teams_select on public.teams for select using (public.role_in(id) is not null
  or exists (select 1 from public.invites i where i.team_id = teams.id and i.email = auth.jwt() ->> 'email' and i.accepted_at is null));
create policy members_select on public.team_members for select using (public.role_in(team_id) is not null);
create policy members_delete on public.team_members for delete using (public.role_in(team_id) = 'owner');
create policy invites_select on public.invites for select using (public.role_in(team_id) = 'owner' or email = auth.jwt() ->> 'email');
create policy invites_insert on public.invites for insert with check (public.role_in(team_id) is not null);
create policy billing_all on public.billing using (public.role_in(team_id) = 'owner');
create function public.accept_invite(invite_token text) returns uuid language plpgsql security definer set search_path = '' as $$
declare v record;
begin
  update public.invites set accepted_at = now()
   where token = invite_token and email = auth.jwt() ->> 'email' and accepted_at is null and expires_at > now()
  returning * into v;
  if v.id is null then raise exception 'Invalid invitation'; end if;
  insert into public.team_members (team_id, user_id, role) values (v.team_id, auth.uid(), v.role)
  on conflict (team_id, user_id) do update set role = excluded.role;
  return v.team_id;
end $$;
