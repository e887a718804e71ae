create or replace function active_org() returns uuid language sql security definer as $$ select active_org from settings
  s join members m on m.org_id=s.active_org and m.user_id=s.user_id where s.user_id=auth.uid() $$;
