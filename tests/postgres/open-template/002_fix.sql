alter policy own on recipes using (owner_id = auth.uid());
create policy templates on recipes for select to authenticated using (is_template);
