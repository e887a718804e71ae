alter policy invites_insert on public.invites with check (public.role_in(team_id) = 'owner');
