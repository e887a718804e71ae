revoke insert, delete on profiles from anon, authenticated;
