alter policy asks on members with check (user_id = auth.uid() and status = 'waiting');
