create temporary table callers (name text primary key, role text not null, settings text[] not null) on commit drop;
-- Where the database makes a value up, the statements below have a stand-in for it.
create temporary table stand_ins (stand_in text primary key, actual text not null) on commit drop;

create function pg_temp.actual(statement text) returns text language plpgsql as $$
declare pair record;
begin
  for pair in select * from pg_temp.stand_ins order by length(stand_in) desc loop
    statement := replace(statement, pair.stand_in, replace(pair.actual, '''', ''''''));
  end loop;
  return statement;
end $$;

-- Sends one statement as a request of its own. Gives its rows, or else the code of its error.
-- `made` has four texts for each value that it makes up: the stand-in, the table, the column, and what the row is like.
create function pg_temp.send(sender text, statement text, variadic made text[] default '{}') returns text language plpgsql as $$
declare
  caller record;
  own_role text := current_setting('role');
  value text;
  one record;
  answer text := '';
  earlier text[] := '{}';
begin
  select * into strict caller from pg_temp.callers where name = sender;
  for at in 1 .. cardinality(caller.settings) by 2 loop
    execute pg_temp.actual(caller.settings[at + 1]) into value;
    perform set_config(caller.settings[at], coalesce(value, ''), true);
  end loop;
  for at in 1 .. cardinality(made) by 4 loop
    execute format('select array_agg(%s::text)::text from %s', made[at + 2], made[at + 1]) into value;
    earlier[at] := coalesce(value, '{}');
  end loop;
  statement := pg_temp.actual(statement);
  perform set_config('role', coalesce(nullif(caller.role, ''), own_role), true);
  begin
    if statement like 'select %' then
      for one in execute statement loop
        answer := answer || one::text || E'\n';
      end loop;
    else
      execute statement;
    end if;
    set constraints all immediate;
    set constraints all deferred;
  exception when others or assert_failure then
    answer := 'error ' || sqlstate;
  end;
  perform set_config('role', own_role, true);
  for at in 1 .. cardinality(made) by 4 loop
    execute format('select %1$s::text from %2$s where array_position($1, %1$s::text) is null order by (%3$s) desc nulls last limit 1',
      made[at + 2], made[at + 1], pg_temp.actual(made[at + 3])) into value using earlier[at]::text[];
    insert into pg_temp.stand_ins select made[at], value where value is not null on conflict do nothing;
  end loop;
  return answer;
end $$;

-- What a column of one row holds, whatever the policies say; null if there is no such row.
create function pg_temp.stored(relation text, condition text, expression text default 'true') returns text language plpgsql as $$
declare value text;
begin
  execute pg_temp.actual(format('select row(%s)::text from %s where %s limit 1', expression, relation, condition)) into value;
  return value;
end $$;

-- The same, of a row without which the test would pass for no reason.
create function pg_temp.at_stake(relation text, condition text, expression text default 'true') returns text language plpgsql as $$
begin
  if pg_temp.stored(relation, condition) is null then
    raise exception 'the test could not make its row of %; export it again', relation;
  end if;
  return pg_temp.stored(relation, condition, expression);
end $$;
