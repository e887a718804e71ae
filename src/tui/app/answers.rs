//! What the user's answers to prompts and dialogs do.

use std::path::Path;

use super::{App, Desk, Request, Stage};
use crate::tui::screens::{Reply, Start, View};
use crate::tui::shell::keys::Command;
use crate::tui::widgets::dialog::{Deed, Dialog};
use crate::tui::widgets::prompt::{Prompt, Purpose};

impl App {
    pub fn in_prompt(&mut self, command: Command, mut prompt: Prompt) {
        match command {
            Command::Accept => match self.submit(prompt.purpose, prompt.text().trim()) {
                Ok(reply) => return self.reply(reply),
                Err(error) => prompt.error = Some(error),
            },
            Command::Back => {
                return self.stage.follow_prompt(&mut Prompt::new(prompt.purpose, ""));
            }
            Command::Next => {
                prompt.complete();
                self.stage.follow_prompt(&mut prompt);
            }
            _ => {}
        }
        self.reply(Reply::Prompt(prompt));
    }

    fn submit(&mut self, purpose: Purpose, text: &str) -> Result<Reply, String> {
        let Stage::Open(desk) = &mut self.stage else {
            return if purpose == Purpose::Open { self.open_path(Path::new(text)) } else { Ok(Reply::Done) };
        };
        match (purpose, &mut desk.view) {
            (Purpose::Formula, View::Tool(tool)) => tool.submit(text, &self.env).map(|()| Reply::Done),
            (Purpose::Query, _) => {
                let checked = desk
                    .workspace
                    .policy
                    .as_ref()
                    .map(|policy| policy.for_other_queries().parse_query("ask", text));
                checked
                    .transpose()
                    .map(|_| Reply::Ask(text.to_owned()))
                    .map_err(|errors| crate::tui::screens::first_error(&errors, text))
            }
            (Purpose::Note, _) => {
                let record = desk.workspace.inquiry_mut().map(|inquiry| &mut inquiry.record);
                record.into_iter().for_each(|record| record.moves[record.at].note = text.to_owned());
                Ok(Reply::Done)
            }
            (Purpose::SaveSession | Purpose::SavePolicy, _) => desk.save_as(purpose, text, &self.env),
            _ => Ok(Reply::Done),
        }
    }

    pub fn carry_out(&mut self, deed: Deed) -> Option<Request> {
        let reply = match (deed, &mut self.stage) {
            (Deed::Leave(Command::Quit), _) => return Some(Request::Quit),
            (Deed::Leave(Command::Findings), _) => {
                self.ascend();
                Reply::Done
            }
            (Deed::Leave(_), _) => self.go_home(""),
            (Deed::DeleteAutosave(path), _) => match self.env.store.as_ref()?.delete(&path) {
                Ok(()) => self.go_home("The session was deleted."),
                Err(error) => Reply::notice(format!("The session was not deleted: {error}.")),
            },
            (Deed::Nothing, _) | (_, Stage::Start(_) | Stage::Schema(_)) => Reply::Done,
            (Deed::Ask, _) => Reply::Prompt(Prompt::new(Purpose::Query, "")),
            (Deed::Select(query), Stage::Open(desk)) => {
                desk.workspace.select(&query);
                Reply::Done
            }
            (Deed::OverwritePolicy, Stage::Open(desk)) => desk.overwrite_policy(),
            (Deed::OverwriteSession, Stage::Open(desk)) => desk.overwrite_session(),
            (Deed::LoadFromDisk, Stage::Open(desk)) => desk.load_from_disk(),
            (Deed::KeepOwnText, Stage::Open(desk)) => desk.keep_own_text(),
        };
        self.reply(reply);
        None
    }

    /// Quits or closes the policy, asking first if that would lose work.
    pub fn leave(&mut self, command: Command) -> Option<Request> {
        let at_risk = self
            .desk()
            .filter(|desk| desk.workspace.has_unsaved_work())
            .and_then(|desk| desk.workspace.autosave_error.clone());
        let Some(error) = at_risk else { return self.carry_out(Deed::Leave(command)) };
        let question =
            format!("Your work is not saved, and autosave failed: {error}. Cancel and press w to save it.");
        self.reply(Reply::Dialog(Dialog::confirm(
            "Leave?",
            &question,
            &[("Leave and lose it", Deed::Leave(command))],
        )));
        None
    }

    pub fn go_home(&mut self, notice: &str) -> Reply {
        // Closing comes first, so that the new list shows what was autosaved.
        self.stage = Stage::Start(Start::default());
        self.stage = Stage::Start(Start::new(&self.env));
        if notice.is_empty() { Reply::Done } else { Reply::notice(notice) }
    }
}

impl Stage {
    /// Lets filters, searches and completions follow the text as it is typed.
    pub fn follow_prompt(&mut self, prompt: &mut Prompt) {
        match self {
            Self::Open(desk) => desk.follow_prompt(prompt),
            Self::Start(start) if prompt.purpose == Purpose::Filter => start.filter(&prompt.text()),
            Self::Start(_) | Self::Schema(_) => {}
        }
    }
}

impl Desk {
    fn follow_prompt(&mut self, prompt: &mut Prompt) {
        match (prompt.purpose, &mut self.view) {
            (Purpose::Filter, View::Tool(tool)) => tool.filter(&prompt.text()),
            (Purpose::Filter, _) => self.workbench.filter(&prompt.text()),
            (Purpose::Search, _) => self.workspace.editor.search(&prompt.text()),
            _ => self
                .workspace
                .policy
                .iter()
                .for_each(|policy| prompt.suggest(&policy.for_other_queries().vocabulary)),
        }
    }
}
