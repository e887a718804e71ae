create or replace function accept(team uuid) returns void language sql security definer
  as $$ update members set status = 'active' where team_id = team and user_id = auth.uid() and status = 'waiting' $$;
