//! Opening, saving and reloading. Neither the window's text nor the file's is ever overwritten unasked.

use std::path::{Path, PathBuf};

use super::{App, Desk};
use crate::budget::Budget;
use crate::report::words::plural;
use crate::session::{
    Document, EXTENSION, Language, Opened, Placed, SaveError, Session, Starter, TrackedFile,
};
use crate::syntax::{Source, decode};
use crate::tui::screens::{Entry, Reply, View};
use crate::tui::shell::job::Env;
use crate::tui::shell::outside::Edited;
use crate::tui::widgets::dialog::{Deed, Dialog};
use crate::tui::widgets::prompt::{Prompt, Purpose};
use crate::tui::work::workspace::Workspace;

impl App {
    pub fn start_from(&mut self, entry: Entry) -> Reply {
        match entry {
            Entry::Tour => self.begin_tour(),
            Entry::Prompt(purpose) => Reply::Prompt(Prompt::new(purpose, "")),
            Entry::File(path) => self.open_path(&path).unwrap_or_else(Reply::Notice),
            Entry::Delete(path) => {
                let question = "Its picks, notes and unsaved text will be gone.";
                Reply::Dialog(Dialog::confirm(
                    "Delete this session?",
                    question,
                    &[("Delete it", Deed::DeleteAutosave(path))],
                ))
            }
            Entry::Bundled { name, text } => match Opened::from_reader(&name, text.as_bytes()) {
                Ok(opened) => self.open_and_choose(opened, None),
                Err(error) => Reply::notice(error.to_string()),
            },
        }
    }

    pub fn open_path(&mut self, path: &Path) -> Result<Reply, String> {
        Ok(self.open_and_choose(Opened::from_path(path).map_err(|error| error.to_string())?, Some(path)))
    }

    /// In the place of a store, opens the policy beside it, which is written if there is none.
    pub fn open_starter(&mut self, store: &Opened, query: Option<&str>) {
        let document = &store.session.document;
        let starter = match Starter::of(document, &Budget::start(self.env.limits).meter()) {
            Ok(Some(starter)) => starter,
            Ok(None) => return,
            Err(error) => {
                return self.notice =
                    Some(format!("In {}: {}.", document.source.line_name(error.span), error.summary()));
            }
        };
        let placed = document.path.as_deref().map(|path| starter.place_beside(path));
        let (path, notice) = match &placed {
            Some(Ok(Placed::Found(path))) => {
                (Some(path), format!("{} uses this store, and is open instead.", path.display()))
            }
            Some(Ok(Placed::Written(path))) => (
                Some(path),
                format!("Wrote {}. Press e, and correct the lines marked GUESS.", path.display()),
            ),
            Some(Err(error)) => (
                None,
                format!(
                    "This starter policy could not be saved: {error}. Press e, and correct the lines marked GUESS."
                ),
            ),
            None => (
                None,
                "This is a starter policy for the store. Press e, and correct the lines marked GUESS."
                    .to_owned(),
            ),
        };
        let unsaved = || {
            let source = Source {
                name: starter.names().next().unwrap_or_default(),
                ..document.source.with_text(&starter.text)
            };
            Opened::of(Session::new(Document {
                source: source.into(),
                language: Language::Policy,
                path: None,
            }))
        };
        let mut opened = path.and_then(|path| Opened::from_path(path).ok()).unwrap_or_else(unsaved);
        opened.session.observer = store.session.observer;
        self.open(opened, path.map(PathBuf::as_path), query);
        self.notice = Some(notice);
    }

    fn open_and_choose(&mut self, opened: Opened, path: Option<&Path>) -> Reply {
        let fresh = !opened.is_session;
        self.open(opened, path, None);
        let desk = self.desk().filter(|desk| fresh && desk.workspace.query_names().len() > 1);
        desk.map_or(Reply::Done, |_| Reply::Choose)
    }

    pub fn edited_outside(&mut self, Edited { text, trouble }: Edited) {
        let Some(desk) = self.desk() else { return };
        let text = text.map(|text| desk.workspace.document.with_text(&text).source.text.clone());
        let reply = match (text.filter(|text| text != desk.workspace.editor.text()), trouble) {
            (None, None) => Reply::notice("The text is unchanged."),
            (None, Some(trouble)) => Reply::notice(format!("The text is unchanged: {trouble}.")),
            (Some(text), None) => {
                desk.workspace.editor.replace(&text);
                desk.check_draft()
            }
            (Some(text), Some(trouble)) => {
                desk.workspace.editor.replace(&text);
                desk.view = View::Editor;
                Reply::notice(format!(
                    "{trouble}. What it saved is here: ctrl-r checks it, and ctrl-u undoes it."
                ))
            }
        };
        self.reply(reply);
        self.poll();
    }
}

fn conflict(path: &Path, options: &[(&str, Deed)]) -> Reply {
    let question = format!("{} holds something that this window has not seen.", path.display());
    Reply::Dialog(Dialog::confirm("The file differs", &question, options))
}

fn not_saved(error: &SaveError, purpose: Purpose, path: &Path) -> Reply {
    let mut prompt = Prompt::new(purpose, &path.to_string_lossy());
    prompt.error = Some(format!("Not saved: {error}. Nothing is lost; try another path."));
    Reply::Prompt(prompt)
}

fn accept_overwriting(file: &mut Option<TrackedFile>) {
    if let Some(file) = file
        && let Some(bytes) = file.foreign_content()
    {
        file.acknowledge(bytes);
    }
}

impl Desk {
    pub fn check_draft(&mut self) -> Reply {
        let result = self.workspace.apply();
        self.view = if result.is_ok() { View::Workbench } else { View::Editor };
        match result {
            Ok(0) => Reply::Done,
            Ok(dropped) => Reply::notice(format!("{} no longer applied.", plural(dropped, "pick"))),
            Err(_) => Reply::notice("The text has errors, so it was not checked."),
        }
    }

    pub fn save_as(&mut self, purpose: Purpose, path: &str, env: &Env) -> Result<Reply, String> {
        let path = std::path::absolute(path).map_err(|_| "Type a path.".to_owned())?;
        let Workspace { policy_file, session_file, .. } = &mut self.workspace;
        let same = |file: &Option<TrackedFile>| file.as_ref().is_some_and(|file| file.path == path);
        if purpose == Purpose::SaveSession {
            if !same(session_file) {
                *session_file = Some(TrackedFile::new(path, None));
            }
            return Ok(self.write_session());
        }
        if !same(policy_file) {
            self.workspace.track(path, env);
        }
        Ok(self.save_policy())
    }

    pub fn save_session(&mut self) -> Reply {
        let default = || Path::new(self.workspace.document.file_name()).with_extension(EXTENSION);
        let path = self.workspace.session_file.as_ref().map_or_else(default, |file| file.path.clone());
        Reply::Prompt(Prompt::new(Purpose::SaveSession, &path.to_string_lossy()))
    }

    fn write_session(&mut self) -> Reply {
        let session = self.workspace.session();
        // A file to hand on should not name a place on this machine.
        let session = Session { document: Document { path: None, ..session.document }, ..session };
        let Some(file) = &mut self.workspace.session_file else { return Reply::Done };
        match session.to_text().map_err(SaveError::Io).and_then(|text| file.save(&text)) {
            Ok(()) => {
                let notice = format!("The session is saved in {}.", file.path.display());
                self.workspace.mark_saved();
                Reply::Notice(notice)
            }
            Err(SaveError::Conflict) => conflict(&file.path, &[("Overwrite it", Deed::OverwriteSession)]),
            Err(error) => not_saved(&error, Purpose::SaveSession, &file.path),
        }
    }

    pub fn overwrite_session(&mut self) -> Reply {
        accept_overwriting(&mut self.workspace.session_file);
        self.write_session()
    }

    pub fn save_policy(&mut self) -> Reply {
        let workspace = &mut self.workspace;
        let Some(file) = &mut workspace.policy_file else {
            return Reply::Prompt(Prompt::new(Purpose::SavePolicy, &workspace.document.source.name));
        };
        match file.save(workspace.editor.text()) {
            Ok(()) => {
                let path = file.path.display().to_string();
                (workspace.clean_text, workspace.stale) = (workspace.editor.text().to_owned(), false);
                let checked = !workspace.has_draft() || workspace.apply().is_ok();
                Reply::Notice(format!("Saved in {path}{}.", if checked { "" } else { ", but it has errors" }))
            }
            Err(SaveError::Conflict) => conflict(
                &file.path,
                &[
                    ("Overwrite it with this text", Deed::OverwritePolicy),
                    ("Load it instead", Deed::LoadFromDisk),
                ],
            ),
            Err(error) => not_saved(&error, Purpose::SavePolicy, &file.path),
        }
    }

    pub fn overwrite_policy(&mut self) -> Reply {
        accept_overwriting(&mut self.workspace.policy_file);
        self.save_policy()
    }

    pub fn reload(&mut self) -> Reply {
        self.workspace.check_disk();
        match &self.workspace.policy_file {
            None => Reply::notice("This policy has no file."),
            Some(_) if !self.workspace.stale && self.workspace.used_changed => self.check_draft(),
            Some(_) if !self.workspace.stale => Reply::notice("The file has not changed."),
            Some(_) if !self.workspace.is_modified() && !self.workspace.is_only_copy() => {
                self.load_from_disk()
            }
            Some(file) => conflict(
                &file.path,
                &[
                    ("Load it; undo in the editor brings this text back", Deed::LoadFromDisk),
                    ("Keep this text", Deed::KeepOwnText),
                ],
            ),
        }
    }

    /// Takes note of the file's new content, and returns its text.
    fn read_disk(&mut self) -> Option<String> {
        let file = self.workspace.policy_file.as_mut()?;
        let bytes = file.foreign_content()?;
        let text = self.workspace.document.with_text(&decode(&bytes)).source.text.clone();
        file.acknowledge(bytes);
        (self.workspace.clean_text, self.workspace.stale) = (text.clone(), false);
        Some(text)
    }

    pub fn load_from_disk(&mut self) -> Reply {
        let Some(text) = self.read_disk() else { return Reply::notice("The file has not changed.") };
        self.workspace.editor.replace(&text);
        self.check_draft()
    }

    pub fn keep_own_text(&mut self) -> Reply {
        self.read_disk();
        Reply::notice("Saving will now replace the file's text.")
    }
}
