alter table note_versions enable row level security;
create policy own on note_versions using (note_id in (select id from notes));
