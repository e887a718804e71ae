//! `LIKE` and regular expressions: matching them, and making a text that matches.

use regex_lite::{Regex, RegexBuilder};
use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Class, Hir, HirKind};

use super::datum::{Failure, Outcome};

/// In bytes, for a compiled pattern and for a sample.
const LARGEST: usize = 1 << 20;
const LONGEST_SAMPLE: usize = 400;

pub(super) fn regex(pattern: &str, ignores_case: bool) -> Outcome<Regex> {
    let mut builder = RegexBuilder::new(pattern);
    builder.case_insensitive(ignores_case).dot_matches_new_line(true).size_limit(LARGEST);
    builder.build().map_err(|_| Failure::Unmodelled)
}

/// A `LIKE` pattern with each sign rewritten.
fn rewritten(pattern: &str, any: &str, one: &str, plain: impl Fn(char) -> String) -> String {
    let (mut chars, mut text) = (pattern.chars(), String::new());
    while let Some(c) = chars.next() {
        match c {
            '%' => text += any,
            '_' => text += one,
            '\\' => text.extend(chars.next().map(&plain)),
            _ => text += &plain(c),
        }
    }
    text
}

pub(super) fn is_like(text: &str, pattern: &str, ignores_case: bool) -> Outcome<bool> {
    let body = rewritten(pattern, ".*", ".", |c| regex_lite::escape(&c.to_string()));
    Ok(regex(&format!("^{body}$"), ignores_case)?.is_match(text))
}

pub fn like_sample(pattern: &str) -> String {
    rewritten(pattern, "x", "x", String::from)
}

/// A text that matches, with the signs of `wish` wherever the pattern leaves a choice.
pub fn regex_sample(pattern: &str, wish: &str) -> Option<String> {
    let hir = ParserBuilder::new().unicode(false).utf8(false).build().parse(pattern).ok()?;
    let mut sample = Vec::new();
    extend(&hir, wish.len(), &mut wish.bytes().cycle(), &mut sample)?;
    String::from_utf8(sample).ok()
}

fn extend(hir: &Hir, length: usize, wish: &mut dyn Iterator<Item = u8>, sample: &mut Vec<u8>) -> Option<()> {
    match hir.kind() {
        _ if sample.len() > LONGEST_SAMPLE => return None,
        HirKind::Empty | HirKind::Look(_) => {}
        HirKind::Literal(literal) => sample.extend(&literal.0),
        HirKind::Class(class) => {
            let has = |byte: &u8| match class {
                Class::Bytes(class) => class.iter().any(|range| (range.start()..=range.end()).contains(byte)),
                Class::Unicode(class) => {
                    class.iter().any(|range| (range.start()..=range.end()).contains(&char::from(*byte)))
                }
            };
            let wished = wish.next()?;
            let near = [
                wished,
                wished.to_ascii_uppercase(),
                b'a' + wished % 6,
                b'A' + wished % 6,
                b'1' + wished % 9,
            ];
            sample.push(near.into_iter().chain(b' '..=b'~').find(has)?);
        }
        HirKind::Repetition(repeated) => {
            let wanted = if matches!(repeated.sub.kind(), HirKind::Class(_)) { length as u32 } else { 0 };
            let times =
                wanted.min(repeated.max.unwrap_or(u32::MAX)).max(repeated.min).min(LONGEST_SAMPLE as u32);
            (0..times).try_for_each(|_| extend(&repeated.sub, length, wish, sample))?;
        }
        HirKind::Capture(group) => extend(&group.sub, length, wish, sample)?,
        HirKind::Concat(parts) => parts.iter().try_for_each(|part| extend(part, length, wish, sample))?,
        HirKind::Alternation(parts) => extend(parts.first()?, length, wish, sample)?,
    }
    Some(())
}
