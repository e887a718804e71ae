//! The user's own editor, run as git runs it.

use std::io;
use std::path::Path;
use std::process::Command;

use crate::syntax::decode;

pub struct Edited {
    /// What the file held at the end, however the editor ended.
    pub text: Option<String>,
    pub trouble: Option<String>,
}

impl Edited {
    pub fn by_the_users_editor(name: &str, text: &str) -> Self {
        run(name, text).unwrap_or_else(|error| Self { text: None, trouble: Some(error.to_string()) })
    }
}

fn run(name: &str, text: &str) -> io::Result<Edited> {
    let set = |variable| std::env::var(variable).ok().filter(|command| !command.trim().is_empty());
    let editor = set("VISUAL").or_else(|| set("EDITOR")).unwrap_or_else(|| "vi".to_owned());
    let file = tempfile::Builder::new().prefix("kenning-").suffix(name).tempfile()?;
    std::fs::write(file.path(), text)?;
    let status = through_the_shell(&editor, file.path()).status()?;
    let trouble = match status.code() {
        Some(0) => None,
        Some(126 | 127) => Some(format!("cannot run {editor}")),
        _ => Some(format!("{editor} ended with {status}")),
    };
    Ok(Edited { text: Some(decode(&std::fs::read(file.path())?)), trouble })
}

fn through_the_shell(editor: &str, file: &Path) -> Command {
    let mut command = Command::new(if cfg!(windows) { "cmd" } else { "sh" });
    if cfg!(windows) {
        command.args(["/C", editor]);
    } else {
        // The shell outlives an interrupt that the editor takes for itself.
        command.args(["-c", &format!("trap : INT QUIT; {editor} \"$@\""), editor]);
    }
    command.arg(file);
    command
}
