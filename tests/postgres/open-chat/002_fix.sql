create or replace function add_participant(p_conversation uuid, p_user uuid) returns void language sql security definer set search_path = public as $$
  update conversations set participants = participants || p_user where id = p_conversation and auth.uid() = any (participants) and p_user <> all (participants);
$$;
