//! What the search is asked, and what it answers.

use std::sync::Arc;

use crate::model::{Cases, Model};
use crate::proof::{Certificate, Certified};
use crate::system::{Counterexample, Watch};

#[derive(Clone, Copy)]
pub struct Question<'m> {
    pub model: &'m Model,
    pub cases: &'m Cases,
    /// The watches that could tell a secret, the likeliest first.
    pub telling: &'m [Watch],
}

impl Question<'_> {
    /// The start of a certificate that proves one case of each kind.
    pub(super) fn one_of_each_kind(&self) -> Certificate {
        Certificate {
            proved: self.cases.distinct.clone(),
            renamings: self.cases.renamings.clone(),
            images: self.cases.images.clone(),
            ..Certificate::default()
        }
    }
}

/// A verdict, and the watches that have to be visible for a round to show it.
#[derive(Debug)]
pub struct Lead {
    pub watches: Vec<Watch>,
    pub conclusion: Conclusion,
}

#[derive(Debug)]
pub enum Conclusion {
    Holds(Argument),
    Fails { tree: Counterexample, is_shortest: bool },
}

#[derive(Clone, Debug)]
pub struct Argument {
    pub certified: Arc<Certified>,
    /// Its twins in words, or failing those its invariant.
    pub parts: Vec<String>,
}

impl Lead {
    pub fn failing(tree: Counterexample, is_shortest: bool) -> Self {
        let watches = tree.knowledge.iter().flat_map(|claim| claim.watches.clone()).collect();
        Self { watches, conclusion: Conclusion::Fails { tree, is_shortest } }
    }

    pub(super) fn holding(certified: Certified, parts: Vec<String>, watches: Vec<Watch>) -> Self {
        Self { watches, conclusion: Conclusion::Holds(Argument { certified: Arc::new(certified), parts }) }
    }
}
