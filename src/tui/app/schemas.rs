//! From a schema's audit to a policy that is made from it, and back.

use super::{App, Stage};
use crate::session::{Document, Opened, Session};
use crate::tui::screens::{SchemaScreen, Start, View};

impl App {
    pub(super) fn audit(&self, schema: Document) -> Box<SchemaScreen> {
        Box::new(SchemaScreen::new(schema, self.options.clone(), &self.env))
    }

    /// Opens a policy that was made from the schema on screen.
    pub(super) fn descend(&mut self, policy: Document) {
        let before = std::mem::replace(&mut self.stage, Stage::Start(Start::default()));
        self.open(Opened::of(Session::new(policy)), None, None);
        if let (Stage::Schema(origin), Some(desk)) = (before, self.desk()) {
            desk.origin = Some(origin);
            match desk.workspace.inquiry_mut() {
                Some(inquiry) => inquiry.auto_pick(),
                None => desk.view = View::Editor,
            }
            desk.workbench.focus(2);
        }
    }

    pub fn ascend(&mut self) {
        let Some(desk) = self.desk() else { return };
        let (origin, schema) = (desk.origin.take(), desk.workspace.document.schema());
        if let Some(screen) = origin.or_else(|| Some(self.audit(schema?))) {
            self.stage = Stage::Schema(screen);
        }
    }
}
