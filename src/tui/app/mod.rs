//! The UI's state as a whole: which screen is up, and where each event goes.

mod answers;
mod files;
mod schemas;
mod tour;

use std::path::Path;

use crossterm::event::{Event, KeyEvent, KeyEventKind, MouseButton, MouseEvent, MouseEventKind};
use ratatui::Frame;
use ratatui::layout::Position;

use crate::import::postgres::{Options, Project};
use crate::session::Opened;
use crate::tui::screens::{Chooser, Reply, SchemaScreen, Start, View, Workbench};
use crate::tui::shell::job::{Env, Message};
use crate::tui::shell::keys::{self, Command, Context};
use crate::tui::shell::theme::ACCENT;
use crate::tui::widgets::dialog::{Dialog, key_bar};
use crate::tui::widgets::list::{draw_lines, paragraph, with_footer};
use crate::tui::widgets::prompt::Prompt;
use crate::tui::work::tour::Tour;
use crate::tui::work::workspace::Workspace;

/// What only the owner of the terminal can do.
pub enum Request {
    Quit,
    Suspend,
    Edit { name: String, text: String },
}

/// An open policy and the screens on it.
pub struct Desk {
    pub workspace: Workspace,
    pub workbench: Workbench,
    pub view: View,
    pub tour: Option<Tour>,
    /// The audit that it was opened from.
    pub origin: Option<Box<SchemaScreen>>,
}

pub enum Stage {
    Start(Start),
    Schema(Box<SchemaScreen>),
    Open(Box<Desk>),
}

pub enum Overlay {
    Prompt(Prompt),
    Dialog(Dialog),
    Chooser(Chooser),
}

pub struct App {
    pub env: Env,
    pub stage: Stage,
    pub overlay: Option<Overlay>,
    /// Shown until the next key.
    pub notice: Option<String>,
    /// What the flags say of a schema.
    pub options: Options,
}

impl App {
    pub fn new(env: Env) -> Self {
        Self {
            stage: Stage::Start(Start::new(&env)),
            env,
            overlay: None,
            notice: None,
            options: Options::default(),
        }
    }

    pub fn desk(&mut self) -> Option<&mut Desk> {
        if let Stage::Open(desk) = &mut self.stage { Some(desk) } else { None }
    }

    pub fn open(&mut self, opened: Opened, path: Option<&Path>, query: Option<&str>) {
        if opened.session.document.is_store() {
            return self.open_starter(&opened, query);
        }
        if let Some((store, path)) =
            self.env.store.as_ref().zip(path).filter(|(store, path)| !store.is_autosave(path))
        {
            // The list is a convenience, and autosaving reports a data directory that cannot be written.
            let _ = store.remember(path);
        }
        if opened.session.document.is_schema() {
            return self.stage = Stage::Schema(self.audit(opened.session.document));
        }
        let mut workspace = Workspace::new(opened, path, &self.env);
        workspace.start_autosave(path, &self.env);
        self.notice = workspace.autosave_error.as_ref().map(|error| format!("Autosave is off: {error}."));
        query.into_iter().for_each(|query| workspace.select(query));
        let view =
            if workspace.policy.is_none() || workspace.has_draft() { View::Editor } else { View::Workbench };
        self.stage = Stage::Open(Box::new(Desk {
            workspace,
            workbench: Workbench::default(),
            view,
            tour: None,
            origin: None,
        }));
        self.poll();
    }

    pub fn is_busy(&self) -> bool {
        let desk = match &self.stage {
            Stage::Start(_) => return false,
            Stage::Schema(screen) => return screen.is_busy(),
            Stage::Open(desk) => desk,
        };
        desk.workspace.editor.is_busy()
            || desk.workspace.overview.is_busy()
            || desk.workspace.inquiry().is_some_and(|inquiry| inquiry.is_busy())
            || matches!(&desk.view, View::Tool(tool) if tool.is_busy())
    }

    fn screen_contexts(&self) -> Vec<Context> {
        let desk = match &self.stage {
            Stage::Start(_) => return vec![Context::Start, Context::Lists, Context::Always],
            Stage::Schema(screen) => return vec![screen.context(), Context::Lists, Context::Always],
            Stage::Open(desk) => desk,
        };
        match &desk.view {
            View::Editor => vec![Context::Editor, Context::Always],
            View::Tool(tool) => vec![tool.context(), Context::Lists, Context::Always],
            View::Workbench => {
                let tour = desk.tour.as_ref().map(|_| Context::Tour);
                tour.into_iter()
                    .chain(Project::is_used_by(&desk.workspace.document.source).then_some(Context::Finding))
                    .chain([desk.workbench.context(), Context::Workbench, Context::Lists, Context::Always])
                    .collect()
            }
        }
    }

    fn contexts(&self) -> Vec<Context> {
        match self.overlay {
            Some(Overlay::Prompt(_)) => vec![Context::Prompt, Context::Always],
            Some(Overlay::Dialog(_) | Overlay::Chooser(_)) => {
                vec![Context::Dialog, Context::Lists, Context::Always]
            }
            None => self.screen_contexts(),
        }
    }

    pub fn update(&mut self, message: Message) -> Option<Request> {
        let mut request = None;
        match message {
            Message::End => return Some(Request::Quit),
            Message::Input(Event::Key(key)) if key.kind != KeyEventKind::Release => {
                request = self.key(keys::normalise(key))
            }
            Message::Input(Event::Mouse(mouse)) => self.mouse(mouse),
            Message::Input(Event::Paste(text)) => {
                self.typed(|prompt| prompt.paste(&text), |editor| editor.paste(&text))
            }
            Message::Input(_) | Message::Wake => {}
            Message::Disk => self.desk().into_iter().for_each(|desk| desk.workspace.check_disk()),
            Message::Autosaved(result) => self.autosaved(result),
        }
        self.poll();
        request
    }

    pub fn poll(&mut self) {
        if let Stage::Schema(screen) = &mut self.stage {
            let reply = screen.poll();
            self.reply(reply);
        }
        if let Stage::Open(desk) = &mut self.stage {
            if !matches!(self.overlay, Some(Overlay::Chooser(_))) {
                desk.workspace.overview.stop();
            }
            desk.workspace.poll(&self.env);
            desk.workbench.follow(&desk.workspace);
            if let View::Tool(tool) = &mut desk.view {
                tool.poll(&self.env);
            }
        }
    }

    fn key(&mut self, key: KeyEvent) -> Option<Request> {
        self.notice = None;
        match keys::command(&self.contexts(), key) {
            Some(command) => return self.command(command),
            None => self.typed(|prompt| prompt.key(key), |editor| editor.key(key)),
        }
        None
    }

    fn typed(
        &mut self,
        in_prompt: impl FnOnce(&mut Prompt),
        in_editor: impl FnOnce(&mut crate::tui::widgets::editor::Editor),
    ) {
        match (&mut self.overlay, &mut self.stage) {
            (Some(Overlay::Prompt(prompt)), stage) => {
                in_prompt(prompt);
                stage.follow_prompt(prompt);
            }
            (None, Stage::Open(desk)) if matches!(desk.view, View::Editor) => {
                in_editor(&mut desk.workspace.editor)
            }
            _ => {}
        }
    }

    fn mouse(&mut self, mouse: MouseEvent) {
        let at = Position::new(mouse.column, mouse.row);
        let wheel = match mouse.kind {
            MouseEventKind::ScrollUp => Some(Command::Up),
            MouseEventKind::ScrollDown => Some(Command::Down),
            MouseEventKind::Down(MouseButton::Left) => None,
            _ => return,
        };
        let chosen = match (&mut self.overlay, &mut self.stage) {
            (Some(Overlay::Prompt(_)), _) => return,
            (Some(Overlay::Dialog(dialog)), _) => wheel.is_none() && dialog.click(at),
            (Some(Overlay::Chooser(chooser)), _) => wheel.is_none() && chooser.click(at),
            (None, Stage::Start(start)) => wheel.is_none() && start.click(at),
            (None, Stage::Schema(screen)) => {
                screen.click(at, wheel.is_none());
                false
            }
            (None, Stage::Open(desk)) => {
                match &mut desk.view {
                    View::Workbench => desk.workbench.point(at, wheel.is_none(), &mut desk.workspace),
                    View::Tool(tool) if wheel.is_none() => tool.click(at),
                    View::Tool(_) | View::Editor => {}
                }
                false
            }
        };
        if let Some(command) = wheel.or(chosen.then_some(Command::Accept)) {
            // None of these commands needs the terminal, except a confirmed quit.
            if let Some(Request::Quit) = self.command(command) {
                let _ = self.env.sender.send(Message::End);
            }
        }
    }

    fn command(&mut self, command: Command) -> Option<Request> {
        match (command, self.overlay.take()) {
            (Command::Suspend, overlay) => {
                self.overlay = overlay;
                return Some(Request::Suspend);
            }
            (Command::Quit, _) | (Command::Home | Command::Findings, None) => return self.leave(command),
            // A finding's own policy is only a picture of it, and the schema is what is mended.
            (Command::Repair, None)
                if self.desk().is_some_and(|desk| desk.workspace.document.is_finding()) =>
            {
                self.leave(Command::Findings);
                if let Stage::Schema(screen) = &mut self.stage {
                    screen.repair(&self.env);
                }
            }
            (Command::Help, None) => {
                self.overlay = Some(Overlay::Dialog(Dialog::help(&self.screen_contexts())))
            }
            (_, Some(Overlay::Prompt(prompt))) => self.in_prompt(command, prompt),
            (Command::Accept, Some(Overlay::Dialog(dialog))) => return self.carry_out(dialog.chosen()),
            (Command::Accept, Some(Overlay::Chooser(chooser))) => return self.carry_out(chooser.chosen()),
            (Command::Back | Command::Help, Some(Overlay::Dialog(_) | Overlay::Chooser(_))) => {}
            (_, Some(Overlay::Chooser(mut chooser))) => {
                chooser.navigate(command);
                self.overlay = Some(Overlay::Chooser(chooser));
            }
            (_, Some(Overlay::Dialog(mut dialog))) => {
                dialog.navigate(command);
                self.overlay = Some(Overlay::Dialog(dialog));
            }
            (Command::EditOutside, None) => {
                let workspace = &self.desk()?.workspace;
                return Some(Request::Edit {
                    name: format!("-{}", workspace.document.file_name()),
                    text: workspace.editor.text().to_owned(),
                });
            }
            (_, None) => {
                let reply = self.on_screen(command);
                self.reply(reply);
            }
        }
        None
    }

    fn on_screen(&mut self, command: Command) -> Reply {
        let desk = match &mut self.stage {
            Stage::Open(desk) => desk,
            Stage::Schema(screen) => return screen.command(command, &self.env),
            Stage::Start(start) => {
                let chosen = start.command(command);
                return chosen.map_or(Reply::Done, |entry| self.start_from(entry));
            }
        };
        match (&mut desk.view, command) {
            (View::Tool(tool), _) => tool.command(command, &self.env),
            (_, Command::Reload) => desk.reload(),
            (View::Editor, Command::Save) => desk.save_policy(),
            (View::Editor, Command::Run) => desk.check_draft(),
            (View::Editor, Command::Back) => Reply::Show(View::Workbench),
            (View::Editor, _) => desk.workspace.editor.command(command).into(),
            (View::Workbench, Command::Save) => desk.save_session(),
            (View::Workbench, Command::Next | Command::Previous) => self.turn_page(command == Command::Next),
            (View::Workbench, Command::Back) if desk.tour.is_some() => self.go_home("You left the tour."),
            (View::Workbench, _) => desk.workbench.command(command, &mut desk.workspace, &self.env),
        }
    }

    pub fn reply(&mut self, reply: Reply) {
        match (reply, &mut self.stage) {
            (Reply::Notice(notice), _) => self.notice = Some(notice),
            (Reply::Prompt(prompt), _) => self.overlay = Some(Overlay::Prompt(prompt)),
            (Reply::Dialog(dialog), _) => self.overlay = Some(Overlay::Dialog(dialog)),
            (Reply::Open(policy), _) => self.descend(policy),
            (Reply::Choose, Stage::Open(desk)) => {
                let Workspace { policy, overview, observer, .. } = &mut desk.workspace;
                policy.iter().for_each(|policy| overview.start(policy, *observer, &self.env));
                self.overlay = Some(Overlay::Chooser(Chooser::new(&desk.workspace)));
            }
            (Reply::Show(view), Stage::Open(desk)) => desk.view = view,
            (Reply::Ask(text), Stage::Open(desk)) => {
                desk.workspace.ask(&text);
                desk.view = View::Workbench;
            }
            (Reply::Decide(text), Stage::Open(desk)) => {
                desk.workspace.ask(&text);
                desk.workspace.inquiry_mut().into_iter().for_each(|inquiry| inquiry.auto_pick());
            }
            (Reply::Draft(text), Stage::Open(desk)) => {
                desk.workspace.editor.replace(&text);
                desk.view = View::Editor;
                self.notice = Some(
                    "The change is made. ctrl-r checks again, ctrl-u undoes it, and ctrl-s saves.".to_owned(),
                );
            }
            _ => {}
        }
    }

    fn autosaved(&mut self, result: std::io::Result<()>) {
        let Stage::Open(desk) = &mut self.stage else { return };
        let error = result.err().map(|error| error.to_string());
        if let Some(error) = error.as_ref().filter(|_| desk.workspace.autosave_error.is_none()) {
            self.notice = Some(format!("Autosave failed: {error}. Press w to save elsewhere."));
        }
        desk.workspace.autosave_error = error;
    }

    pub fn draw(&mut self, frame: &mut Frame) {
        let notice = self
            .notice
            .as_ref()
            .map(|notice| paragraph(notice, ACCENT, frame.area().width))
            .unwrap_or_default();
        let [rest, bar] = with_footer(frame.area(), 1);
        let [body, notice_area] = with_footer(rest, notice.len());
        match &mut self.stage {
            Stage::Start(start) => start.draw(frame, body),
            Stage::Schema(screen) => screen.draw(frame, body),
            Stage::Open(desk) => match &mut desk.view {
                View::Workbench => desk.workbench.draw(frame, body, &desk.workspace, desk.tour.as_ref()),
                View::Editor => {
                    let flags = desk.workspace.flags();
                    desk.workspace.editor.draw(frame, body, &flags);
                }
                View::Tool(tool) => tool.draw(frame, body),
            },
        }
        match (&mut self.overlay, &self.stage) {
            (Some(Overlay::Prompt(prompt)), _) => prompt.draw(frame, body),
            (Some(Overlay::Dialog(dialog)), _) => dialog.draw(frame, body),
            (Some(Overlay::Chooser(chooser)), Stage::Open(desk)) => {
                chooser.draw(frame, body, &desk.workspace)
            }
            _ => {}
        }
        draw_lines(frame, notice_area, notice);
        key_bar(frame, bar, &self.contexts());
        self.env.theme.finish(frame.buffer_mut());
    }
}
