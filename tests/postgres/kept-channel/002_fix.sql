create function leave_channels() returns trigger language plpgsql security definer as $$
begin
  delete from channel_members
    where user_id = old.user_id and channel_id in (select id from channels where team_id = old.team_id);
  return null;
end $$;
create trigger leave_channels after delete or update on members for each row execute function leave_channels();
