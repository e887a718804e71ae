revoke update on seats from authenticated, anon;
grant update (nickname) on seats to authenticated;
