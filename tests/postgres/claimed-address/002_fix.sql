drop policy "by address" on reports;
create policy "by address" on reports for select using (lower(owner_email) = lower(auth.email()));
