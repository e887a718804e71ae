create or replace function in_project(p uuid) returns boolean language sql security definer as $$ select exists(select 1
  from project_members m join projects r on r.id=m.project_id where project_id=p and user_id=auth.uid() and
  org_role(r.org_id) is not null) $$;
