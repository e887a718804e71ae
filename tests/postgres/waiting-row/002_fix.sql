revoke update on profiles from anon, authenticated;
grant update (nickname) on profiles to authenticated;
