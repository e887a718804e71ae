alter policy onboarding on user_roles with check (user_id = auth.uid() and role_id = (select id from roles where name = 'patient'));
