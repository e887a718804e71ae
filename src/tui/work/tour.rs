//! The guided tour: pages of text, each of which sets the four panes to one round.

use serde::Deserialize;

use crate::policy::Observer;
use crate::session::{Document, examples};

const TEXT: &str = include_str!("../../../assets/tour.toml");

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
    pub observer: Option<Observer>,
    /// A piece of the policy, and what stands in its place on this page.
    pub edit: Option<[String; 2]>,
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

    pub fn document(&self) -> Document {
        let Lesson { policy, name, .. } = self.lesson();
        let text = policy.as_deref().or_else(|| Some(examples::find(name)?.text)).unwrap_or_default();
        let edited = self.page().edit.as_ref().map(|[old, new]| text.replacen(old, new, 1));
        Document::new(&format!("{name}.policy"), edited.as_deref().unwrap_or(text))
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
