//! A schema for Supabase of any size, in which a customer can make herself a member of any team.

/// It has two policies for each table.
pub fn teams(tables: usize, is_flawed: bool) -> String {
    let joining = if is_flawed { "user_id = auth.uid()" } else { "grade_in(team_id) = 'admin'" };
    let mut sql = format!(
        "create table teams (id uuid primary key default gen_random_uuid(), name text not null);
create table members (team_id uuid references teams, user_id uuid references auth.users,
  grade text not null check (grade in ('admin', 'editor', 'viewer')), primary key (team_id, user_id));
create function grade_in(team uuid) returns text language sql stable security definer
  as $$ select grade from members where team_id = team and user_id = auth.uid() $$;
alter table teams enable row level security;
alter table members enable row level security;
create policy reading on teams for select using (grade_in(id) is not null);
create policy renaming on teams for update using (grade_in(id) = 'admin');
create policy reading on members for select using (grade_in(team_id) is not null);
create policy joining on members for insert with check ({joining});
"
    );
    for number in 2..tables {
        let (owner, reading, writing) = match number % 3 {
            0 => (
                format!("parent_id uuid not null references t{} on delete cascade", number - 1),
                format!("exists (select from t{} p where p.id = parent_id)", number - 1),
                format!(
                    "exists (select from t{} p where p.id = parent_id and grade_in(p.team_id) = 'admin')",
                    number - 1
                ),
            ),
            1 => (
                "user_id uuid not null references auth.users".to_owned(),
                "user_id = auth.uid()".to_owned(),
                "user_id = auth.uid()".to_owned(),
            ),
            _ => (
                "team_id uuid not null references teams".to_owned(),
                "grade_in(team_id) is not null".to_owned(),
                "grade_in(team_id) in ('admin', 'editor')".to_owned(),
            ),
        };
        sql += &format!(
            "create table t{number} (id uuid primary key default gen_random_uuid(), {owner}, title text not null, body text,
  amount int, created_at timestamptz not null default now());
alter table t{number} enable row level security;
create policy reading on t{number} for select using ({reading});
create policy writing on t{number} using ({writing});
"
        );
    }
    sql
}
