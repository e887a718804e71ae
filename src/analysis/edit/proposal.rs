//! An edit that has not been tried yet.

use itertools::Itertools;

use crate::syntax::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum EditKind {
    /// One more condition on a rule, or on the terms of a count, a sum or an `exists`.
    Narrowing,
    /// A condition on one effect or message.
    Effect,
    /// An added effect, which clears what depends on a fact that is removed.
    Clearing,
    /// Another branch, disjunct, bound or term.
    Branch,
    /// A definition takes the viewer as a parameter.
    Viewer,
}

impl EditKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Narrowing => "narrowing",
            Self::Effect => "effect",
            Self::Clearing => "clearing",
            Self::Branch => "branch",
            Self::Viewer => "viewer",
        }
    }
}

/// What takes the place of a stretch of the text.
#[derive(Clone)]
pub struct Patch {
    pub statement: Span,
    pub span: Span,
    pub new: String,
}

pub struct Proposal {
    pub rule: String,
    pub statement: Span,
    pub kind: EditKind,
    pub summary: String,
    /// They do not overlap.
    pub patches: Vec<Patch>,
    /// How unlikely a person is to write it. One plain condition counts as 1.
    pub oddness: f64,
}

fn patched<'a>(text: &str, within: Span, patches: impl IntoIterator<Item = &'a Patch>) -> String {
    let (mut new, mut done) = (String::new(), within.start);
    for patch in patches.into_iter().sorted_by_key(|patch| patch.span) {
        new += &text[std::mem::replace(&mut done, patch.span.end)..patch.span.start];
        new += &patch.new;
    }
    new + &text[done..within.end]
}

impl Proposal {
    pub fn applied_to(&self, text: &str) -> String {
        patched(text, Span::new(0, text.len()), &self.patches)
    }

    /// The patches of each statement, widened to its whole lines, or further if those occur elsewhere too.
    pub fn replacements(&self, text: &str) -> Vec<(String, String)> {
        let replacement = |(statement, patches): (Span, Vec<&Patch>)| {
            let (first, last) =
                patches.iter().flat_map(|it| [it.span.start, it.span.end]).minmax().into_option()?;
            let start = text[..first].rfind('\n').map_or(0, |newline| newline + 1).max(statement.start);
            let end = text[last..].find('\n').map_or(text.len(), |newline| last + newline).min(statement.end);
            let lines = Span::new((end - text[start..end].trim_start().len()).min(first), end);
            let whole = [lines, statement]
                .into_iter()
                .find(|whole| text.matches(&text[whole.range()]).count() == 1)?;
            Some((text[whole.range()].to_owned(), patched(text, whole, patches)))
        };
        let groups = self.patches.iter().into_group_map_by(|patch| patch.statement);
        let short: Option<Vec<_>> =
            groups.into_iter().sorted_by_key(|group| group.0).map(replacement).collect();
        let is_right = |all: &Vec<(String, String)>| {
            let step = |text: String, (old, new): &(String, String)| {
                (text.matches(old).count() == 1).then(|| text.replace(old, new))
            };
            all.iter().try_fold(text.to_owned(), step) == Some(self.applied_to(text))
        };
        short.filter(is_right).unwrap_or_else(|| vec![(text.to_owned(), self.applied_to(text))])
    }
}
