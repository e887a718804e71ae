//! Turning the pages of the guided tour.

use super::App;
use crate::session::{Opened, Session};
use crate::tui::screens::Reply;
use crate::tui::work::tour::Tour;

impl App {
    pub fn begin_tour(&mut self) -> Reply {
        match Tour::new() {
            Ok(tour) => self.show_page(tour),
            Err(error) => Reply::notice(format!("The tour is damaged: {error}")),
        }
    }

    pub fn turn_page(&mut self, forward: bool) -> Reply {
        let Some(mut tour) = self.desk().and_then(|desk| desk.tour.take()) else { return Reply::Done };
        if !tour.turn(forward) && forward {
            return self.go_home("That was the tour. Open an example and try it yourself.");
        }
        self.show_page(tour)
    }

    fn show_page(&mut self, tour: Tour) -> Reply {
        let (document, page) = (tour.document(), tour.page());
        if self.desk().is_none_or(|desk| desk.workspace.document != document) {
            self.open(Opened::of(Session::new(document)), None, None);
        }
        let Some(desk) = self.desk() else { return Reply::Done };
        desk.workspace.observer = page.observer;
        desk.workspace.select(&tour.lesson().query);
        desk.workspace.inquiry_mut().into_iter().for_each(|inquiry| {
            inquiry.show(0, None);
            if !page.picks.is_empty() {
                inquiry.pick(0, page.picks.clone(), false);
            }
            inquiry.show(inquiry.record.at, page.round.map(|round| round - 1));
        });
        // The tour's own picks are not the user's work.
        desk.workspace.mark_saved();
        desk.workbench.focus(page.pane - 1);
        desk.tour = Some(tour);
        Reply::Done
    }
}
