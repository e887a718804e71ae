create or replace function close_matter(matter uuid) returns void language plpgsql security definer as $$
declare own text;
begin
  select grade into own from partners join matters using (firm_id) where id = matter and user_id = auth.uid();
  if own is null or own not in ('senior', 'junior') then raise exception 'not allowed'; end if;
  update matters set title = 'closed' where id = matter;
end $$;
