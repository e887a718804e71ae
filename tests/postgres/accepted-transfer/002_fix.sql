create policy offers on transfers as restrictive for insert with check (pet_id in (select id from pets));
