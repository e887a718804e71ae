//! A PostgreSQL of one test's own, on a socket in a temporary folder.

use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::Case;
use crate::differential::tell;

/// The server refuses to run as root.
const NOBODY: u32 = 65534;
const PLATFORM: &str = include_str!("../../../assets/postgres/supabase.sql");

pub struct Server {
    programs: PathBuf,
    folder: tempfile::TempDir,
}

/// Debian keeps them off the path.
fn programs() -> Option<PathBuf> {
    let versions = Path::new("/usr/lib/postgresql").read_dir().into_iter().flatten().flatten();
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = versions.map(|version| version.path().join("bin")).chain(std::env::split_paths(&path));
    folders.into_iter().find(|folder| ["initdb", "pg_ctl", "psql"].iter().all(|it| folder.join(it).exists()))
}

impl Server {
    /// None if PostgreSQL or pgTAP is not installed.
    pub fn start() -> Option<Self> {
        let server = programs().map(|programs| Self { programs, folder: tempfile::tempdir().unwrap() });
        if let Some(server) = &server {
            if rustix::process::geteuid().is_root() {
                std::os::unix::fs::chown(server.folder.path(), Some(NOBODY), Some(NOBODY)).unwrap();
            }
            let options =
                format!("-k '{}' -c listen_addresses='' -c fsync=off", server.folder.path().display());
            for arguments in [
                &["initdb", "-N", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C"][..],
                &["pg_ctl", "start", "-w", "-l", "log", "-o", &options],
            ] {
                let output = server.control(arguments).unwrap();
                assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            }
        }
        let has_pgtap =
            |server: &Self| server.run("select 1 from pg_available_extensions where name = 'pgtap'") == "1\n";
        let server = server.filter(has_pgtap);
        if server.is_none() {
            assert!(std::env::var_os("KENNING_POSTGRES").is_none(), "PostgreSQL with pgTAP is not installed");
            tell("skipped: PostgreSQL with pgTAP is not installed");
        }
        server
    }

    fn control(&self, arguments: &[&str]) -> std::io::Result<std::process::Output> {
        let mut command = Command::new(self.programs.join(arguments[0]));
        if rustix::process::geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
            .args(&arguments[1..])
            .args(["-D", "data"])
            .current_dir(self.folder.path())
            .env_clear()
            .output()
    }

    /// What a script prints. Any error fails the test.
    fn run(&self, script: &str) -> String {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(script.as_bytes()).unwrap();
        let mut command = Command::new(self.programs.join("psql"));
        command.env_clear().env("PGCLIENTENCODING", "UTF8").stdin(Stdio::null());
        command.args(["-XqAt", "-v", "ON_ERROR_STOP=1", "-U", "postgres", "-h"]).arg(self.folder.path());
        let output = command.arg("-f").arg(file.path()).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Runs a script that begins with `begin;` on the schema. The migrations are rolled back with it.
    pub fn on(&self, case: &Case, script: &str) -> String {
        let platform = if case.project().schema.is_supabase { PLATFORM } else { "" };
        self.run(&format!("begin;\n\\o /dev/null\n{platform}\n{}\n;\n\\o\n{script}", case.sql))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.control(&["pg_ctl", "stop", "-m", "immediate"]);
    }
}
