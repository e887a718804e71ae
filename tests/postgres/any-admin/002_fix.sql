alter policy admins on webhooks
  using (exists (select from seats s where s.workspace_id = webhooks.workspace_id and s.grade = 'admin'));
