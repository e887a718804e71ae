//! The visible and hidden propositions, among which the analyst picks.

use std::collections::{BTreeSet, HashSet};

use itertools::Itertools;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};
use ratatui::text::{Line, Span};
use rustc_hash::FxHashMap;
use unicode_width::UnicodeWidthStr;

use super::Shown;
use crate::refine::{Prop, Suggestion, Why};
use crate::syntax::ast::LocalKind;
use crate::system::Watch;
use crate::tui::shell::keys::Command;
use crate::tui::shell::theme::{ACCENT, BOLD, FAINT, GOOD, PLAIN, span};
use crate::tui::widgets::filter::Filter;
use crate::tui::widgets::list::{List, column, draw_lines, elided, pane, paragraph, with_footer};

const SUGGESTED: usize = 4;
const MEASURED: usize = 100;

#[derive(Clone, Copy)]
enum Row {
    Heading,
    Suggested(Suggestion),
    Group { index: usize, visible: usize },
    Member { group: usize, prop: Prop },
}

#[derive(Default)]
pub struct PropositionsPane {
    list: List,
    rows: Vec<Row>,
    /// In lower case.
    pub filter: String,
    /// The groups that list their hidden members too.
    unfolded: HashSet<usize>,
    marked: BTreeSet<Watch>,
    /// The round that revealed each visible proposition, and why.
    origins: FxHashMap<Prop, (usize, Why)>,
    /// Of the names and of the notes beside them, in the first rows.
    widths: (usize, usize),
}

fn suggested(shown: &Shown) -> impl Iterator<Item = &Suggestion> {
    shown.round.doubt().into_iter().flat_map(|doubt| &doubt.suggestions).take(SUGGESTED)
}

impl PropositionsPane {
    pub fn show(&mut self, shown: &Shown) {
        let revealed = shown.line.iter().zip(1..).flat_map(|(round, number)| {
            round.step.revealed.iter().map(move |&(prop, why)| (prop, (number, why)))
        });
        self.origins = revealed.collect();
        self.marked.retain(|&local| !shown.round.step.visible.reveals(local));
        self.list_rows(shown);
        self.list = List::default();
        self.list.selected = usize::from(matches!(self.rows.first(), Some(Row::Heading)));
    }

    pub fn set_filter(&mut self, filter: &str, shown: &Shown) {
        self.filter = filter.trim().to_lowercase();
        self.list_rows(shown);
        self.list.selected =
            self.rows.iter().position(|row| !matches!(row, Row::Heading | Row::Group { .. })).unwrap_or(0);
    }

    fn list_rows(&mut self, shown: &Shown) {
        let (visible, filtering) = (&shown.round.step.visible, !self.filter.is_empty());
        self.rows = suggested(shown).filter(|_| !filtering).copied().map(Row::Suggested).collect();
        if !self.rows.is_empty() {
            self.rows.insert(0, Row::Heading);
        }
        let (filter, groups) = (Filter::new(&self.filter), &shown.grounded.catalogue.groups);
        let passes = filter.among(groups.iter().flat_map(|group| &group.1).map(|member| member.1.as_str()));
        for (index, (_, members)) in groups.iter().enumerate() {
            let matching = members.iter().filter(|member| passes(&member.1)).map(|member| member.0);
            let (seen, hidden): (Vec<_>, Vec<_>) = matching.partition(|&prop| visible.shows(prop));
            if seen.len() + hidden.len() > 0 {
                self.rows.push(Row::Group { index, visible: seen.len() });
            }
            let hidden = hidden.into_iter().filter(|_| filtering || self.unfolded.contains(&index));
            self.rows.extend(seen.into_iter().chain(hidden).map(|prop| Row::Member { group: index, prop }));
        }
        let sizes = self
            .rows
            .iter()
            .take(MEASURED)
            .filter_map(|&row| self.entry(row, shown))
            .map(|(_, name, note)| (name.width(), note.width()));
        self.widths = sizes.fold((0, 0), |most, size| (most.0.max(size.0), most.1.max(size.1)));
    }

    pub fn selected_watch(&self) -> Option<Watch> {
        match self.rows.get(self.list.selected)? {
            Row::Suggested(Suggestion { watch: local, .. })
            | Row::Member { prop: Prop::Watch(local), .. } => Some(*local),
            _ => None,
        }
    }

    /// The locals that the selected row offers, or why it has none.
    fn offered(&self, shown: &Shown) -> Result<Vec<Watch>, &'static str> {
        let props = match self.rows.get(self.list.selected).ok_or("There is nothing to pick.")? {
            Row::Heading => suggested(shown).map(|suggestion| Prop::Watch(suggestion.watch)).collect(),
            Row::Suggested(suggestion) => vec![Prop::Watch(suggestion.watch)],
            Row::Member { prop, .. } => vec![*prop],
            Row::Group { index, .. } if self.filter.is_empty() => {
                shown.grounded.catalogue.groups[*index].1.iter().map(|member| member.0).collect()
            }
            Row::Group { index, .. } => self
                .rows
                .iter()
                .filter_map(|row| match row {
                    Row::Member { group, prop } if group == index => Some(*prop),
                    _ => None,
                })
                .collect(),
        };
        if shown.problem().doubters.is_empty() {
            return Err("This query needs no picks: it has no negated K.");
        }
        if matches!(props.first(), Some(Prop::Fact(_))) {
            return Err("Facts are revealed automatically. Pick one of an agent's locals.");
        }
        let hidden = props.into_iter().filter(|&prop| !shown.round.step.visible.shows(prop));
        let locals = hidden
            .filter_map(|prop| if let Prop::Watch(local) = prop { Some(local) } else { None })
            .collect_vec();
        if locals.is_empty() { Err("That is visible already.") } else { Ok(locals) }
    }

    /// The locals to reveal, if the command asks for that.
    pub fn command(&mut self, command: Command, shown: &Shown) -> Result<Vec<Watch>, &'static str> {
        let row = self.rows.get(self.list.selected).copied();
        match (command, row) {
            (Command::Accept, _) if !self.marked.is_empty() => {
                return Ok(std::mem::take(&mut self.marked).into_iter().collect());
            }
            (Command::Accept, Some(Row::Group { index, .. })) => {
                self.fold(index, self.unfolded.contains(&index), shown)
            }
            (Command::Accept, _) => return self.offered(shown),
            (Command::Mark, _) => {
                let locals = self.offered(shown)?.into_iter().collect();
                self.marked = if self.marked.is_superset(&locals) {
                    &self.marked - &locals
                } else {
                    &self.marked | &locals
                };
            }
            (
                Command::Left | Command::Right,
                Some(Row::Group { index: group, .. } | Row::Member { group, .. }),
            ) => {
                self.fold(group, command == Command::Left, shown);
            }
            _ => self.list.navigate(command, self.rows.len()),
        }
        Ok(Vec::new())
    }

    fn fold(&mut self, group: usize, folded: bool, shown: &Shown) {
        let _ = if folded { self.unfolded.remove(&group) } else { self.unfolded.insert(group) };
        self.list_rows(shown);
        self.list.selected = self
            .rows
            .iter()
            .position(|row| matches!(row, Row::Group { index, .. } if *index == group))
            .unwrap_or(0);
    }

    pub fn click(&mut self, at: Position) {
        self.list.click(at);
    }

    /// The columns and rows that it would fill inside its border.
    pub fn size(&self) -> (usize, usize) {
        (5 + self.widths.0 + self.widths.1, self.rows.len() + 2)
    }

    pub fn draw(&mut self, frame: &mut Frame, area: Rect, shown: &Shown, focused: bool) {
        let visible = shown.round.step.visible.count();
        let subtitle = match (self.marked.len(), self.filter.is_empty()) {
            (0, true) => {
                format!("{visible} visible · {} hidden", shown.problem().proposition_count() - visible)
            }
            (0, false) => format!("filter: {}", self.filter),
            (marked, _) => format!("{marked} marked, enter reveals"),
        };
        let inside = pane(frame, area, "2 Propositions", &subtitle, focused);
        let about = self
            .about(shown, inside.width.into())
            .filter(|_| focused)
            .map(|text| paragraph(&text, FAINT, inside.width))
            .unwrap_or_default();
        let [rows, footer] = with_footer(inside, about.len().min(usize::from(inside.height) / 3));
        draw_lines(frame, footer, about);
        if self.rows.is_empty() {
            return draw_lines(
                frame,
                rows,
                paragraph("Nothing matches. Esc clears the filter.", FAINT, rows.width),
            );
        }
        let mut list = std::mem::take(&mut self.list);
        list.draw(frame, rows, self.rows.len(), focused, |index| {
            self.line(self.rows[index], shown, usize::from(rows.width))
        });
        self.list = list;
    }

    fn line(&self, row: Row, shown: &Shown, width: usize) -> Line<'static> {
        match (row, self.entry(row, shown)) {
            (_, Some((mark, name, note))) => {
                // The notes stand in a column as far as they fit, and are left to the footer where they do not.
                let room = width.saturating_sub(mark.width() + note.width());
                let note = (name.width() < room).then_some(note);
                let name = elided(&name, width.saturating_sub(mark.width() + 1));
                [mark, span(column(&name, (self.widths.0 + 1).min(room)), PLAIN)]
                    .into_iter()
                    .chain(note)
                    .collect()
            }
            (Row::Group { index, visible }, _) => {
                let (title, members) = &shown.grounded.catalogue.groups[index];
                let sign =
                    if self.unfolded.contains(&index) || !self.filter.is_empty() { "▾ " } else { "▸ " };
                vec![
                    span(format!("{sign}{title} "), BOLD),
                    span(format!("{visible}/{}", members.len()), FAINT),
                ]
                .into()
            }
            _ => span("suggested, best first", BOLD).into(),
        }
    }

    /// The mark, the name and the note of a row that is about one proposition.
    fn entry(&self, row: Row, shown: &Shown) -> Option<(Span<'static>, String, Span<'static>)> {
        let problem = shown.problem();
        let checkbox =
            |local| if self.marked.contains(&local) { span("[x] ", ACCENT) } else { span("[ ] ", PLAIN) };
        let (mark, prop, note) = match row {
            Row::Heading | Row::Group { .. } => return None,
            Row::Suggested(suggestion) => {
                let note = span(suggestion.reason(problem), if suggestion.splits { ACCENT } else { FAINT });
                (checkbox(suggestion.watch), Prop::Watch(suggestion.watch), note)
            }
            Row::Member { prop, .. } => match (prop, self.origins.get(&prop)) {
                (_, Some((round, why))) => {
                    let always = prop.fact().and_then(|fact| {
                        let (position, vocabulary) = (problem.model.constant(fact)?, problem.vocabulary());
                        Some(vocabulary.content(fact).domain().map_or((position == 1).to_string(), |sort| {
                            vocabulary.object_name(sort.nth(position)).into_owned()
                        }))
                    });
                    let why = always.map_or(why.phrase().to_owned(), |value| format!("always {value}"));
                    (span("  ● ", GOOD), prop, span(format!("round {round}, {why}"), FAINT))
                }
                (Prop::Fact(fact), None) => (
                    span("  ○ ", FAINT),
                    prop,
                    span(if problem.model.constant(fact).is_some() { "constant" } else { "" }, FAINT),
                ),
                (Prop::Watch(local), None) if problem.model.support(local).is_empty() => {
                    (checkbox(local), prop, span("constant", FAINT))
                }
                (Prop::Watch(local), None) => (
                    checkbox(local),
                    prop,
                    span(
                        format!(
                            "rule {}",
                            problem.system().rules_of(local).into_iter().map(|rule| &rule.name).format(", ")
                        ),
                        FAINT,
                    ),
                ),
            },
        };
        Some((mark, prop.name(problem.system()), note))
    }

    /// The selected row's note if it has no room in the row, and what its watch is.
    fn about(&self, shown: &Shown, width: usize) -> Option<String> {
        let (mark, name, note) = self.entry(*self.rows.get(self.list.selected)?, shown)?;
        let note = (mark.width() + name.width() + note.width() >= width).then(|| format!("{name}: {note}."));
        Some(note.into_iter().chain(self.meaning(shown)).join(" ")).filter(|about| !about.is_empty())
    }

    fn meaning(&self, shown: &Shown) -> Option<String> {
        let (watch, system) = (self.selected_watch()?, shown.problem().system());
        let agent = system.vocabulary().object_name(system.watcher(watch));
        let what = match watch {
            Watch::Deeds(deeds) if deeds.refused => {
                format!("Each time that {agent} tries this and is refused")
            }
            Watch::Deeds(_) => format!("Each time that {agent} does this"),
            Watch::Local(local) => {
                let observable = system.vocabulary().atom_name(&system.pair(local.pair).observable);
                match local.kind {
                    _ if system.inbox(local.pair).is_some() && system.observer().remembers() => {
                        format!("All that {agent} is told")
                    }
                    _ if system.inbox(local.pair).is_some() => format!("What {agent} was last told"),
                    LocalKind::Copy if system.observer().remembers() => {
                        format!("All that {agent} has seen of {observable}")
                    }
                    LocalKind::Copy => format!("What {agent} last saw of {observable}"),
                    LocalKind::Sees => format!("Whether {agent} may read {observable}"),
                }
            }
        };
        let rules = system
            .rules_of(watch)
            .into_iter()
            .map(|rule| format!("rule {}, line {}", rule.name, system.policy.line_of(rule)))
            .join("; ");
        Some(format!("{what} ({}).", if rules.is_empty() { "never granted" } else { &rules }))
    }
}
