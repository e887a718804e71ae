create function drop_shares() returns trigger language plpgsql security definer as $$
begin
  delete from shares s using files f where s.file = f.id and f.org = old.org and s.reader = old.who;
  return null;
end $$;
create trigger drop_shares after delete or update on staff for each row execute function drop_shares();
