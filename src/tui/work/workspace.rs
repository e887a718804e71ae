//! One open policy: its text, its file, and the queries under investigation.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use itertools::Itertools;

use crate::budget::resident_mib;
use crate::policy::{Observer, Policy, Query};
use crate::session::{Document, Investigation, Move, Opened, Session, TrackedFile};
use crate::syntax::{Diagnostic, decode};
use crate::tui::shell::job::Env;
use crate::tui::shell::watch::Watch;
use crate::tui::widgets::editor::Editor;
use crate::tui::work::autosaver::Autosaver;
use crate::tui::work::inquiry::Inquiry;
use crate::tui::work::overview::Overview;

pub struct Workspace {
    /// The text that the verdicts are about.
    pub document: Document,
    /// None while that text has errors.
    pub policy: Option<Arc<Policy>>,
    pub inquiries: Vec<Inquiry>,
    current: Option<usize>,
    /// None for the policy's own.
    pub observer: Option<Observer>,
    /// Investigations that wait for the text to compile.
    dormant: Vec<Investigation>,
    pub overview: Overview,
    pub editor: Editor,
    pub policy_file: Option<TrackedFile>,
    pub session_file: Option<TrackedFile>,
    /// The policy's text as it was last opened or saved.
    pub clean_text: String,
    /// The policy's file holds something else than this window has seen.
    pub stale: bool,
    /// A file that it uses does.
    pub used_changed: bool,
    /// The work as it was last opened or saved, unless it exists only as an autosave.
    saved: Option<Session>,
    pub autosave_error: Option<String>,
    autosaver: Option<Autosaver>,
    /// With the paths that it watches.
    watcher: Option<(Vec<PathBuf>, Watch)>,
}

impl Workspace {
    pub fn new(opened: Opened, path: Option<&Path>, env: &Env) -> Self {
        let Session { mut document, draft, investigations, current, observer } = opened.session;
        let resumed = path.filter(|path| env.store.as_ref().is_some_and(|store| store.is_autosave(path)));
        let session_path = path.filter(|_| opened.is_session && resumed.is_none());
        // A session from somebody else must not choose where the editor saves.
        if session_path.is_some() {
            document.path = None;
        }
        let mut workspace = Self {
            policy: None,
            inquiries: Vec::new(),
            current: investigations
                .iter()
                .position(|record| Some(&record.query) == current.as_ref() && record.observer == observer),
            observer,
            dormant: investigations,
            overview: Overview::default(),
            editor: Editor::new(&document, draft.as_deref().unwrap_or(&document.source.text)),
            policy_file: None,
            session_file: session_path.map(|path| TrackedFile::new(path.to_owned(), Some(opened.bytes))),
            clean_text: document.source.text.clone(),
            stale: false,
            used_changed: false,
            saved: None,
            autosave_error: None,
            autosaver: None,
            watcher: None,
            document,
        };
        if let Some(path) = workspace.document.path.clone() {
            workspace.track(path, env);
            workspace.check_disk();
        }
        if let Ok(policy) = workspace.document.compile() {
            workspace.install(policy);
        }
        if resumed.is_none() {
            workspace.mark_saved();
        }
        workspace
    }

    pub fn start_autosave(&mut self, resumed: Option<&Path>, env: &Env) {
        match Autosaver::start(env, resumed) {
            Ok(autosaver) => self.autosaver = Some(autosaver),
            Err(error) => self.autosave_error = Some(error.to_string()),
        }
    }

    /// Makes `path` the policy's file, and listens for changes to it.
    pub fn track(&mut self, path: PathBuf, env: &Env) {
        self.document.path = Some(path.clone());
        self.policy_file = Some(TrackedFile::new(path, None));
        self.watch(env);
    }

    fn watch(&mut self, env: &Env) {
        let paths = self.document.path.iter().cloned().chain(self.document.used_paths()).collect_vec();
        if !paths.is_empty() && self.watcher.as_ref().is_none_or(|watcher| watcher.0 != paths) {
            self.watcher = Some((paths.clone(), Watch::start(paths, env.sender.clone())));
        }
    }

    pub fn check_disk(&mut self) {
        let Some(file) = &mut self.policy_file else { return };
        let same = |bytes: &Vec<u8>| self.document.with_text(&decode(bytes)).source.text == self.clean_text;
        if let Some(bytes) = file.foreign_content().filter(same) {
            file.acknowledge(bytes);
        }
        self.stale = file.foreign_content().is_some();
        self.used_changed = self.document.gathered().source.used != self.document.source.used;
    }

    pub fn inquiry(&self) -> Option<&Inquiry> {
        self.inquiries.get(self.current?)
    }

    pub fn inquiry_mut(&mut self) -> Option<&mut Inquiry> {
        self.inquiries.get_mut(self.current?)
    }

    pub fn find(&self, query: &str) -> Option<&Inquiry> {
        self.inquiries
            .iter()
            .find(|inquiry| inquiry.record.query == query && inquiry.record.observer == self.observer)
    }

    /// The policy's queries, then the one-off ones.
    pub fn query_names(&self) -> Vec<String> {
        let Some(policy) = &self.policy else { return Vec::new() };
        let one_off = self
            .inquiries
            .iter()
            .map(|inquiry| &inquiry.record.query)
            .filter(|name| policy.query(name).is_none());
        policy.queries.iter().map(|query| &query.name).chain(one_off).unique().cloned().collect()
    }

    pub fn select(&mut self, query: &str) {
        let known = self.inquiries.iter().find(|inquiry| inquiry.record.query == query);
        let formula = known.and_then(|inquiry| inquiry.record.formula.clone());
        self.select_or(|record| record.query == query, Investigation::new(query, formula));
    }

    /// The observer on screen.
    pub fn watcher(&self) -> Observer {
        self.observer.or(self.policy.as_ref().and_then(|policy| policy.observer)).unwrap_or_default()
    }

    /// Goes to the same query for another observer, which has a history of its own.
    pub fn observe_as(&mut self, observer: Observer) {
        self.observer = None;
        self.observer = Some(observer).filter(|&observer| observer != self.watcher());
        if let Some(query) = self.inquiry().map(|inquiry| inquiry.record.query.clone()) {
            self.select(&query);
        }
    }

    /// Opens a one-off query.
    pub fn ask(&mut self, text: &str) {
        let taken = self.query_names();
        let name =
            (1..).map(|number| format!("ask{number}")).find(|name| !taken.contains(name)).unwrap_or_default();
        self.select_or(
            |record| record.formula.as_deref() == Some(text),
            Investigation::new(&name, Some(text.to_owned())),
        );
    }

    fn select_or(&mut self, wanted: impl Fn(&Investigation) -> bool, new: Investigation) {
        let Some(policy) = &self.policy else { return };
        let index = self
            .inquiries
            .iter()
            .position(|inquiry| wanted(&inquiry.record) && inquiry.record.observer == self.observer)
            .unwrap_or(self.inquiries.len());
        if index == self.inquiries.len() {
            self.inquiries.push(Inquiry::new(policy, Investigation { observer: self.observer, ..new }));
        }
        if self.current != Some(index) {
            self.inquiry_mut().into_iter().for_each(Inquiry::set_aside);
        }
        self.current = Some(index);
    }

    fn records(&self) -> Vec<Investigation> {
        self.dormant.iter().chain(self.inquiries.iter().map(|inquiry| &inquiry.record)).cloned().collect()
    }

    fn install(&mut self, policy: Arc<Policy>) {
        self.inquiries = std::mem::take(&mut self.dormant)
            .into_iter()
            .map(|record| Inquiry::new(&policy, record))
            .collect();
        (self.policy, self.overview) = (Some(policy), Overview::default());
        if let Some(first) = self.query_names().first().filter(|_| self.inquiry().is_none()) {
            self.select(first);
        }
    }

    /// Checks the editor's text from now on. Returns how many picks no longer apply.
    pub fn apply(&mut self) -> Result<usize, Vec<Diagnostic>> {
        let document = self.document.with_text(self.editor.text()).gathered();
        let policy = document.compile().inspect_err(|errors| self.editor.show_errors(&document, errors))?;
        self.used_changed = false;
        let current = self.inquiry().map(|inquiry| inquiry.record.query.clone());
        let (mut records, mut dropped) = (self.records(), 0);
        records.retain(|record| record.has_work() || policy.query(&record.query).is_some());
        for record in &mut records {
            // Notes outlive their query, which goes on as a one-off.
            let old = self
                .policy
                .as_ref()
                .and_then(|old| old.query(&record.query))
                .filter(|_| policy.query(&record.query).is_none());
            record.formula = record.formula.take().or(old.map(Query::text));
            for Move { picks, verdict, .. } in &mut record.moves {
                dropped += picks.extract_if(.., |pick| policy.parse_pick(pick).is_err()).count();
                *verdict = None;
            }
        }
        self.current = records
            .iter()
            .position(|record| Some(&record.query) == current.as_ref() && record.observer == self.observer);
        (self.document, self.dormant) = (document, records);
        self.install(policy);
        Ok(dropped)
    }

    /// What to show beside the policy's name.
    pub fn flags(&self) -> String {
        let flags = [
            (self.is_modified(), "unsaved"),
            (self.has_draft(), "edits not checked"),
            (self.stale, "file changed on disk"),
            (self.used_changed, "a used file changed on disk"),
        ];
        flags.iter().filter(|flag| flag.0).map(|flag| flag.1).collect::<Vec<_>>().join(", ")
    }

    pub fn has_draft(&self) -> bool {
        self.editor.text() != self.document.source.text
    }

    pub fn is_modified(&self) -> bool {
        self.editor.text() != self.clean_text
    }

    pub fn session(&self) -> Session {
        Session {
            document: self.document.clone(),
            draft: self.has_draft().then(|| self.editor.text().to_owned()),
            investigations: self.records(),
            current: self.inquiry().map(|inquiry| inquiry.record.query.clone()),
            observer: self.observer,
        }
    }

    /// The session without what recomputing or looking around changes.
    fn work(&self) -> Session {
        let mut session = Session { current: None, observer: None, ..self.session() };
        session.investigations.retain(Investigation::has_work);
        for record in &mut session.investigations {
            record.at = 0;
            record.moves.iter_mut().for_each(|step| step.verdict = None);
        }
        session
    }

    /// Whether this text came from an autosave, and so may exist nowhere else.
    pub fn is_only_copy(&self) -> bool {
        self.saved.is_none()
    }

    pub fn mark_saved(&mut self) {
        self.saved = Some(self.work());
    }

    /// Whether closing would lose something, but for the autosave.
    pub fn has_unsaved_work(&self) -> bool {
        let work = self.work();
        let in_its_file =
            !work.has_work() && !self.is_modified() && !self.stale && self.policy_file.is_some();
        self.saved.as_ref() != Some(&work) && !in_its_file
    }

    pub fn poll(&mut self, env: &Env) {
        self.editor.poll(env);
        self.overview.poll();
        self.watch(env);
        // Rounds can always be recomputed, so those of other queries give way to the one on screen.
        if self.inquiries.len() > 1 && resident_mib().is_some_and(|held| held > env.limits.memory_mib / 4) {
            let others =
                self.inquiries.iter_mut().enumerate().filter(|(index, _)| Some(*index) != self.current);
            others.for_each(|(_, inquiry)| inquiry.forget());
        }
        self.inquiry_mut().into_iter().for_each(|inquiry| inquiry.poll(env));
        let session = self.session();
        self.autosaver.iter_mut().for_each(|autosaver| autosaver.offer(session.clone()));
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        if let Some(mut autosaver) = self.autosaver.take() {
            autosaver.offer(self.session());
            autosaver.finish(self.has_unsaved_work());
        }
    }
}
