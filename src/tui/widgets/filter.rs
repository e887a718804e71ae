//! Fuzzy filtering: the letters of each word must occur in order.

use fuzzy_matcher::FuzzyMatcher;
use fuzzy_matcher::skim::SkimMatcherV2;

pub struct Filter {
    words: Vec<String>,
    matcher: SkimMatcherV2,
}

impl Filter {
    pub fn new(text: &str) -> Self {
        // Past this many cells the matcher scores in linear time. Nothing is ranked here, and lists can be long.
        let matcher = SkimMatcherV2::default().ignore_case().element_limit(1);
        Self { words: text.split_whitespace().map(str::to_lowercase).collect(), matcher }
    }

    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    /// Whether each word occurs in one piece in the lower-case `name`.
    pub fn is_in(&self, name: &str) -> bool {
        self.words.iter().all(|word| name.contains(word))
    }

    pub fn matches(&self, name: &str) -> bool {
        self.words.iter().all(|word| name.contains(word) || self.matcher.fuzzy_match(name, word).is_some())
    }

    /// The test for one of these names. Letters may lie apart only if no name has the words whole.
    pub fn among<'a>(&self, mut names: impl Iterator<Item = &'a str>) -> impl Fn(&str) -> bool {
        let is_exact = self.is_empty() || names.any(|name| self.is_in(name));
        move |name| if is_exact { self.is_in(name) } else { self.matches(name) }
    }
}
