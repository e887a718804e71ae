//! Which files a schema is made of, and in which order they run.

use super::options::OPTIONS_FILE;

fn ends_with(name: &str, ending: &str) -> bool {
    name.to_lowercase().ends_with(ending)
}

pub fn is_sql(name: &str) -> bool {
    ends_with(name, ".sql")
}

/// Whether a text with no telling name is SQL. No policy begins with one of these.
pub fn looks_like_sql(text: &str) -> bool {
    let first = text.split_whitespace().next().unwrap_or_default().to_lowercase();
    first.starts_with("--")
        || first.starts_with("/*")
        || ["create", "alter", "set", "do", "begin;", "grant", "drop"].contains(&&*first)
}

/// Of the paths under a folder, those that make its schema: the migrations in order, and then the file of options.
pub fn migrations(paths: &[String]) -> Vec<String> {
    let has_own_folder = paths.iter().any(|path| path.starts_with("migrations/") && is_sql(path));
    let inside = |path: &String| {
        if has_own_folder { path.strip_prefix("migrations/").map(str::to_owned) } else { Some(path.clone()) }
    };
    let is_up = |path: &str| match path.split_once('/') {
        _ if path.starts_with('.') => false,
        // Prisma and Diesel have a folder for each migration.
        Some((_, file)) => ["migration.sql", "up.sql"].contains(&file),
        None => is_sql(path) && !ends_with(path, ".down.sql") && !ends_with(path, "_down.sql"),
    };
    let mut found: Vec<_> =
        paths.iter().filter(|path| inside(path).is_some_and(|path| is_up(&path))).cloned().collect();
    found.sort_by_cached_key(|path| padded(path));
    let options = paths
        .iter()
        .filter(|path| **path == OPTIONS_FILE || inside(path).is_some_and(|path| path == OPTIONS_FILE));
    found.extend(options.max_by_key(|path| path.len()).cloned());
    found
}

/// `2_b` comes before `10_c`. Long numbers are dates, and go by their digits.
fn padded(path: &str) -> String {
    let start = path.find(|c: char| c.is_ascii_digit()).unwrap_or(0);
    let digits = path[start..].bytes().take_while(u8::is_ascii_digit).count();
    format!(
        "{}{}{}",
        &path[..start],
        "0".repeat(if digits == 0 { 0 } else { 6_usize.saturating_sub(digits) }),
        &path[start..]
    )
}
