revoke update on orders from anon, authenticated;
grant update (tracking) on orders to authenticated;
