//! Writes a policy and the store that it uses as one policy.

use itertools::Itertools;

use super::translate::{Line, Listed, Translation, WIDTH};
use crate::policy::Prelude;
use crate::syntax::ast::{Atom, Effect, Statement, StatementKind};
use crate::syntax::lexer::{Token, tokens_among};
use crate::syntax::{Span, parse_file};

/// What takes the place of a stretch of the policy.
type Edit = (Span, String);

impl Translation {
    /// The translation in the place of a policy's `use`, with the objects and rows that the policy adds.
    pub fn merged_with(mut self, policy: &str) -> String {
        let mut edits = Vec::new();
        for statement in parse_file(policy, &|name| self.prelude.declares(name)).0 {
            if let StatementKind::Action(_, effects) = &statement.kind {
                Guards { prelude: &self.prelude, policy, action: statement.span }.add(effects, &mut edits);
            } else if self.absorbs(&statement, policy) {
                edits.push((statement.span, String::new()));
            }
        }
        let (mut own, mut done) = (String::new(), 0);
        for (span, text) in edits {
            own += &policy[std::mem::replace(&mut done, span.end)..span.start];
            own += &text;
        }
        let sections = (self.sections.iter().filter(|section| !section.1.is_empty()))
            .map(|(comment, lines)| format!("# {comment}\n{}", lines.iter().map(laid_out).format("")));
        sections
            .chain(Some((own + &policy[done..]).trim().to_owned() + "\n").filter(|own| own != "\n"))
            .join("\n")
    }

    /// Whether the statement is now part of the translation.
    fn absorbs(&mut self, statement: &Statement, policy: &str) -> bool {
        let mut add = |to: Listed, spans: &mut dyn Iterator<Item = Span>| {
            let mut lists =
                self.sections.iter_mut().flat_map(|section| &mut section.1).flat_map(|line| &mut line.list);
            let items = spans.map(|span| policy[span.range()].to_owned());
            lists.find(|list| list.0 == to).map(|list| list.1.extend(items)).is_some()
        };
        match &statement.kind {
            StatementKind::Use => true,
            StatementKind::Type(sort, groups) | StatementKind::AgentType(sort, groups) => {
                groups.iter().all(|group| {
                    let sort = self.prelude.home(sort.text, group.first.text).to_owned();
                    add(
                        Listed::Objects { sort },
                        &mut [group.first.span.to(group.last.unwrap_or(group.first).span)].into_iter(),
                    )
                })
            }
            StatementKind::Table(table, rows, None) => {
                add(Listed::Rows { table: table.text.to_owned() }, &mut rows.iter().map(|row| row.span))
            }
            _ => false,
        }
    }
}

fn laid_out(line: &Line) -> String {
    let options = textwrap::Options::new(WIDTH)
        .subsequent_indent("    ")
        .break_words(false)
        .word_splitter(textwrap::WordSplitter::NoHyphenation);
    let text = if line.list.is_some() {
        textwrap::fill(&line.text(), options)
    } else {
        line.text().replace(" \n", "\n")
    };
    text + ";\n"
}

/// Spells out in one action that a table takes no agent of a barred type.
struct Guards<'a> {
    prelude: &'a Prelude,
    policy: &'a str,
    action: Span,
}

impl Guards<'_> {
    /// In the order of the text.
    fn add(&self, effects: &[Effect], edits: &mut Vec<Edit>) {
        let text = |span: Span| &self.policy[span.range()];
        for effect in effects {
            match effect {
                Effect::Set(false, _) | Effect::Tell(..) => {}
                Effect::Set(true, atom) => edits.extend(self.guard(atom).and_then(|guard| {
                    Some((self.sign_before(atom)?.to(atom.span), format!("{} := {guard}", text(atom.span))))
                })),
                Effect::Assign(atom, _, value) => {
                    edits.extend(
                        self.guard(atom)
                            .map(|guard| (value.span, format!("{guard} & ({})", text(value.span)))),
                    );
                }
                Effect::If(_, then, otherwise) => {
                    [then, otherwise].into_iter().for_each(|part| self.add(part, edits))
                }
                Effect::Forall(_, body) => self.add(body, edits),
            }
        }
    }

    fn guard(&self, atom: &Atom) -> Option<String> {
        let bars = self.prelude.barred.iter().filter(|bar| bar.table == atom.name.text);
        let mut tests = bars.filter_map(|bar| {
            Some(format!("!{}({})", bar.test, &self.policy[atom.args.get(bar.column)?.span.range()]))
        });
        Some(tests.join(" & ")).filter(|guard| !guard.is_empty())
    }

    fn sign_before(&self, atom: &Atom) -> Option<Span> {
        let (start, declared) = (self.action.start, |name: &str| self.prelude.declares(name));
        let before = tokens_among(&self.policy[start..atom.span.start], &declared);
        let (_, sign) = before.filter(|token| token.0 != Token::Comment).last()?;
        Some(Span::new(start + sign.start, start + sign.end))
    }
}
