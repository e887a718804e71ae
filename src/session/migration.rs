//! Where a new migration goes, so that it runs last. No file is ever replaced.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::Document;
use crate::import::postgres::{is_sql, migrations};
use crate::syntax::used_path;

const NAME: &str = "mend_access";

pub struct Migration {
    /// As among the files that the schema is made of.
    pub used: String,
    /// None unless the schema is a folder on the disk.
    pub path: Option<PathBuf>,
    /// What the tool that runs it wants on its first line, and on its last.
    marks: [&'static str; 2],
}

/// The name with its first number raised by one, and ours for the rest.
fn successor(name: &str) -> String {
    let start = name.find(|c: char| c.is_ascii_digit()).filter(|&start| start <= 1).unwrap_or(0);
    let digits = name[start..].bytes().take_while(u8::is_ascii_digit).count();
    let Ok(number) = name[start..start + digits].parse::<u128>() else {
        return format!("{}_{NAME}", name.split('.').next().unwrap_or(name));
    };
    // A time stamp stays one: its seconds, minutes and hours carry.
    let carries: &[(u128, u128)] = if digits == 14 { &[(1, 60), (100, 60), (10_000, 24)] } else { &[] };
    let next = carries.iter().fold(number + 1, |next, &(unit, limit)| {
        if next / unit % 100 == limit { next + (100 - limit) * unit } else { next }
    });
    let joint = if name[start + digits..].starts_with("__") { "__" } else { "_" };
    format!("{}{next:0digits$}{joint}{NAME}", &name[..start])
}

impl Migration {
    pub fn after(schema: &Document) -> Self {
        let last = schema.source.used.iter().rfind(|file| is_sql(&file.path));
        let (path, text) =
            last.map_or(("", ""), |file| (&file.path, file.text.as_deref().unwrap_or_default()));
        let (folder, file) = path
            .rsplit_once('/')
            .map_or((String::new(), path), |(folder, file)| (format!("{folder}/"), file));
        let used = match folder.trim_end_matches('/').rsplit_once('/') {
            Some((outer, own)) if ["migration.sql", "up.sql"].contains(&file) => {
                format!("{outer}/{}/{file}", successor(own))
            }
            _ => format!(
                "{folder}{}{}.sql",
                successor(file),
                if file.ends_with(".up.sql") { ".up" } else { "" }
            ),
        };
        let root = used_path(&schema.source.text)
            .map(|used| format!("{}/", used.0.trim_end_matches('/')))
            .unwrap_or_default();
        let inside: Vec<_> =
            [path, &used].into_iter().filter_map(|path| Some(path.strip_prefix(&root)?.to_owned())).collect();
        let runs_last = inside.len() == 2 && migrations(&inside) == inside;
        let marks =
            [["-- migrate:up\n", "\n-- migrate:down\n"], ["-- +goose Up\n", ""], ["-- +migrate Up\n", ""]];
        Self {
            path: schema.path.as_ref().filter(|_| runs_last).map(|own| own.with_file_name(&used)),
            marks: marks.into_iter().find(|marks| text.contains(marks[0].trim())).unwrap_or_default(),
            used,
        }
    }

    pub fn text(&self, sql: &str) -> String {
        format!("{}{sql}{}", self.marks[0], self.marks[1])
    }

    pub fn write(&self, sql: &str) -> io::Result<&Path> {
        let path =
            self.path.as_deref().ok_or(io::Error::other("the schema is no folder of numbered migrations"))?;
        path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        let written = File::create_new(path)?.write_all(self.text(sql).as_bytes());
        written.inspect_err(|_| drop(std::fs::remove_file(path))).map(|()| path)
    }

    /// Removes what [`Self::write`] wrote, unless somebody has changed it since.
    pub fn take_back(&self, sql: &str) -> io::Result<()> {
        let Some(path) = &self.path else { return Ok(()) };
        if std::fs::read(path)? != self.text(sql).as_bytes() {
            return Err(io::Error::other("the file has changed since it was written"));
        }
        std::fs::remove_file(path)?;
        // Only a folder that is now empty goes.
        path.parent()
            .filter(|_| !self.used.ends_with(&format!("{NAME}.sql")))
            .into_iter()
            .for_each(|folder| drop(std::fs::remove_dir(folder)));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::successor;

    #[test]
    fn a_name_follows_the_last_in_its_own_style() {
        let names = ["009_a.sql", "V7__a.sql", "20260101105959_a", "schema.sql"].map(successor);
        assert_eq!(
            names,
            ["010_mend_access", "V8__mend_access", "20260101110000_mend_access", "schema_mend_access"]
        );
    }
}
