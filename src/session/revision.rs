//! Files as they were in one commit, read by running `git`. Nothing here knows what a policy is.

use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::syntax::read_limited;

#[derive(Debug, thiserror::Error)]
pub enum GitError {
    #[error("cannot run `git`: {0}\nhelp: install git, or name a copy of the old file with --since")]
    NoGit(io::Error),
    #[error(
        "`{folder}` is not in a git repository that can be read; git says: {said}\n\
         help: name a copy of the old file with --since"
    )]
    NoRepository { folder: String, said: String },
    #[error("`{0}` is not the name of a revision")]
    NoName(String),
    #[error("the repository has no commit `{name}`\nhelp: check the name, or fetch it with `{fetch}`")]
    Unknown { name: String, fetch: String },
    #[error("this clone is shallow, and has no commit `{name}`\nhelp: fetch it with `{fetch}`")]
    Shallow { name: String, fetch: String },
}

/// One folder of a work tree, in one commit.
pub struct Revision {
    /// As the user gave it.
    pub name: String,
    commit: String,
    root: PathBuf,
    folder: PathBuf,
}

fn git(folder: &Path) -> Command {
    let mut git = Command::new("git");
    // A hook sets these, and git would then take the folder for the top of the work tree.
    git.current_dir(folder).env_remove("GIT_DIR").env_remove("GIT_WORK_TREE").stdin(Stdio::null());
    git
}

/// The one line that git prints, or else its complaint.
fn ask(folder: &Path, arguments: &[&str]) -> Result<Result<String, String>, GitError> {
    let output = git(folder).args(arguments).output().map_err(GitError::NoGit)?;
    let line = |bytes| String::from_utf8_lossy(bytes).lines().next().unwrap_or_default().to_owned();
    Ok(if output.status.success() { Ok(line(&output.stdout)) } else { Err(line(&output.stderr)) })
}

impl Revision {
    pub fn find(name: &str, folder: &Path) -> Result<Self, GitError> {
        // Git would take the one for an option, and the other for a range.
        if name.is_empty() || name.starts_with(['-', '^']) {
            return Err(GitError::NoName(name.to_owned()));
        }
        let no_repository = |said| GitError::NoRepository { folder: folder.display().to_string(), said };
        let root = ask(folder, &["rev-parse", "--show-toplevel"])?.map_err(no_repository)?.into();
        match ask(folder, &["rev-parse", "--verify", "--quiet", &format!("{name}^{{commit}}")])? {
            Ok(commit) => Ok(Self { name: name.to_owned(), commit, root, folder: folder.to_owned() }),
            Err(_) => Err(missing(name, folder)?),
        }
    }

    /// The file at a path from the folder, with links followed. The work tree is never read in its place.
    pub fn read(&self, path: &Path, limit: usize) -> io::Result<Vec<u8>> {
        let outside = || io::Error::other("it lies outside the repository");
        let within = if path.has_root() {
            path.strip_prefix(&self.root).map_err(|_| outside())?.to_owned()
        } else {
            Path::new(".").join(path)
        };
        let within = within.to_str().filter(|path| !path.contains(['\n', '\r']));
        let within = within.ok_or(io::Error::other("git cannot be asked for such a name"))?;
        let mut child = git(&self.folder)
            .args(["cat-file", "--batch=%(objecttype) %(objectsize)", "--follow-symlinks"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        let question = format!("{}:{}\n", self.commit, within.replace(std::path::MAIN_SEPARATOR, "/"));
        let asked = child.stdin.take().map_or(Ok(()), |mut input| input.write_all(question.as_bytes()));
        let content =
            child.stdout.take().map_or(Ok(None), |output| self.answer(BufReader::new(output), limit));
        let complaint = child.wait_with_output()?.stderr;
        asked?;
        content?.ok_or_else(|| {
            io::Error::other(format!("git says: {}", String::from_utf8_lossy(&complaint).trim()))
        })
    }

    /// The paths of the files under a folder, from there. None if the commit has no such folder.
    pub fn list(&self, folder: &str) -> Option<Vec<String>> {
        let tree = format!("{}:./{folder}", self.commit);
        let output = git(&self.folder)
            .args(["ls-tree", "-r", "-z", "--name-only", "--full-tree", &tree])
            .output()
            .ok()?;
        output.status.success().then(|| {
            String::from_utf8_lossy(&output.stdout).split_terminator('\0').map(str::to_owned).collect()
        })
    }

    /// None if git broke off.
    fn answer(&self, mut output: impl BufRead, limit: usize) -> io::Result<Option<Vec<u8>>> {
        let mut header = String::new();
        output.read_line(&mut header)?;
        let Some((kind, last)) = header.trim_end().rsplit_once(' ') else { return Ok(None) };
        match (kind, last.parse::<u64>()) {
            ("blob", Ok(size)) => {
                let bytes = read_limited(output.take(size), limit)?;
                Ok((bytes.len() as u64 == size).then_some(bytes))
            }
            ("symlink", _) => Err(io::Error::other("it links to a place outside the repository")),
            ("tree" | "commit" | "loop", _) => {
                Err(io::Error::other(format!("it is not a file in `{}`", self.name)))
            }
            _ => Err(io::Error::new(io::ErrorKind::NotFound, format!("`{}` has no such file", self.name))),
        }
    }
}

/// Says how to get a commit that the clone lacks.
fn missing(name: &str, folder: &Path) -> Result<GitError, GitError> {
    let is_shallow =
        ask(folder, &["rev-parse", "--is-shallow-repository"])?.is_ok_and(|answer| answer == "true");
    let depth = if is_shallow { " --depth=1" } else { "" };
    // Only a plain name goes into a command that the user may paste.
    let is_plain = name.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c));
    let remote = match name.split_once('/').filter(|_| is_plain) {
        Some((remote, branch)) if ask(folder, &["remote", "get-url", remote])?.is_ok() => {
            Some((remote, branch))
        }
        _ => None,
    };
    let fetch = match remote {
        Some((remote, branch)) => {
            format!("git fetch{depth} {remote} +refs/heads/{branch}:refs/remotes/{name}")
        }
        None if name.len() >= 40 && name.bytes().all(|byte| byte.is_ascii_hexdigit()) => {
            format!("git fetch{depth} origin {name}")
        }
        None if is_plain && !name.ends_with("HEAD") && !name.bytes().all(|byte| byte.is_ascii_hexdigit()) => {
            format!("git fetch{depth} origin {name}:{name}")
        }
        None if is_shallow => "git fetch --unshallow".to_owned(),
        None => "git fetch".to_owned(),
    };
    let name = name.to_owned();
    Ok(if is_shallow { GitError::Shallow { name, fetch } } else { GitError::Unknown { name, fetch } })
}
