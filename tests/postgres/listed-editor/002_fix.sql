revoke update on boards from anon, authenticated;
grant update (editor_ids) on boards to authenticated;
