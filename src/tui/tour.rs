//! The guided tour: pages of text, each of which sets the four panes to one round.

use serde::Deserialize;

use super::app::{App, Reply};
use crate::session::{Document, Opened, Session, examples};

const TEXT: &str = include_str!("../../assets/tour.toml");

#[derive(Deserialize)]
pub struct Tour {
    #[serde(rename = "lesson")]
    lessons: Vec<Lesson>,
    /// The lesson and page on screen.
    #[serde(skip)]
    at: (usize, usize),
}

#[derive(Deserialize)]
pub struct Lesson {
    pub title: String,
    name: String,
    /// Without one, the bundled example of that name.
    policy: Option<String>,
    pub query: String,
    #[serde(rename = "page")]
    pages: Vec<Page>,
}

#[derive(Deserialize)]
pub struct Page {
    pub text: String,
    /// The pane to look at, from 1.
    pub pane: usize,
    #[serde(default)]
    pub picks: Vec<String>,
    /// Counted from 1 after the picks; without one, the last.
    pub round: Option<usize>,
}

impl Tour {
    pub fn new() -> Result<Self, toml::de::Error> {
        toml::from_str(TEXT)
    }

    pub fn lesson(&self) -> &Lesson {
        &self.lessons[self.at.0]
    }

    pub fn page(&self) -> &Page {
        &self.lesson().pages[self.at.1]
    }

    pub fn position(&self) -> String {
        format!(
            "lesson {} of {}, page {} of {}",
            self.at.0 + 1,
            self.lessons.len(),
            self.at.1 + 1,
            self.lesson().pages.len()
        )
    }

    /// Turns one page either way, unless the tour ends there.
    pub fn turn(&mut self, forward: bool) -> bool {
        let pages = self
            .lessons
            .iter()
            .enumerate()
            .flat_map(|(lesson, all)| (0..all.pages.len()).map(move |page| (lesson, page)));
        let next = if forward {
            pages.filter(|&page| page > self.at).min()
        } else {
            pages.filter(|&page| page < self.at).max()
        };
        next.map(|next| self.at = next).is_some()
    }
}

impl Lesson {
    pub fn document(&self) -> Document {
        let text = self.policy.as_deref().or_else(|| Some(examples::find(&self.name)?.text));
        Document::new(&format!("{}.policy", self.name), text.unwrap_or_default())
    }
}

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
        let (document, page) = (tour.lesson().document(), tour.page());
        if self.desk().is_none_or(|desk| desk.workspace.document != document) {
            self.open(Opened::of(Session::new(document)), None, None);
        }
        let Some(desk) = self.desk() else { return Reply::Done };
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
