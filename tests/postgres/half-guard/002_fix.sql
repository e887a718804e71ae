drop trigger guard on accounts;
create trigger guard before insert or update on accounts for each row execute function guard();
