revoke update on boards from anon, authenticated;
grant update (editor_id) on boards to authenticated;
