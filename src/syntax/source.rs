//! Decoding files as people save them, and showing their text safely.

use std::borrow::Cow;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::lexer::{Token, tokens_among};
use super::span::{FIRST_USED, Span};

/// A named text in NFC with `\n` line ends.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    pub name: String,
    pub text: String,
    /// The files that it draws on. Their bytes are numbered one file after another, far beyond its own.
    pub used: Arc<[Used]>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Used {
    /// Relative to the folder of the file that uses it.
    pub path: String,
    /// Or why it could not be read. It need not be in NFC, since OpenFGA compares ids byte by byte.
    pub text: Result<Arc<str>, String>,
}

impl Used {
    /// Each file with the number of its first byte.
    pub fn numbered(files: &[Self]) -> impl Iterator<Item = (usize, &Self)> {
        files.iter().scan(FIRST_USED, |next, file| {
            Some((std::mem::replace(next, *next + file.text.as_deref().map_or(0, str::len) + 1), file))
        })
    }
}

impl Source {
    pub fn new(name: &str, text: &str) -> Self {
        Self { name: printable(name).replace('\n', " "), text: normalise(text), used: Arc::default() }
    }

    pub fn with_text(&self, text: &str) -> Self {
        Self { used: self.used.clone(), ..Self::new(&self.name, text) }
    }

    /// The name and text of the file that a span lies in, and the span within that text.
    pub fn locate(&self, span: Span) -> (Cow<'_, str>, &str, Span) {
        match Used::numbered(&self.used).take_while(|file| file.0 <= span.start).last() {
            Some((first, file)) => {
                let path = Path::new(&self.name).with_file_name(&file.path);
                let name = printable(&path.to_string_lossy()).replace('\n', " ");
                (
                    name.into(),
                    file.text.as_deref().unwrap_or_default(),
                    Span::new(span.start - first, span.end - first),
                )
            }
            None => (self.name.as_str().into(), &self.text, span),
        }
    }

    /// `line 3`, or for a used file `line 3 of model.fga`.
    pub fn line_name(&self, span: Span) -> String {
        let line = self.position(span.start).0;
        if span.is_used() {
            format!("line {line} of {}", self.locate(span).0)
        } else {
            format!("line {line}")
        }
    }

    /// Line and column of a byte in its file, both from 1.
    pub fn position(&self, offset: usize) -> (usize, usize) {
        let (_, text, span) = self.locate(Span::new(offset, offset));
        let before = &text[..span.start];
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        (before.matches('\n').count() + 1, before[line_start..].chars().count() + 1)
    }

    /// The comment lines just above the line of a span, as one text.
    pub fn comment_above(&self, span: Span) -> String {
        let above = self.text[..span.start].rsplit('\n').skip(1).map(str::trim);
        let mut lines: Vec<_> = above
            .map_while(|line| line.strip_prefix('#').or(line.strip_prefix("//")))
            .map(str::trim)
            .collect();
        lines.reverse();
        printable(&lines.join(" ")).into_owned()
    }

    /// The spanned text on one line, without comments. A name, quoted or `declared`, stays as it is.
    pub fn excerpt(&self, span: Span, declared: &dyn Fn(&str) -> bool) -> String {
        let (text, mut line, mut end) = (&self.text[span.range()], String::new(), None);
        for (_, span) in tokens_among(text, declared).filter(|token| token.0 != Token::Comment) {
            line += if end.replace(span.end).is_some_and(|end| end < span.start) { " " } else { "" };
            line += &text[span.range()];
        }
        printable(&line).into_owned()
    }
}

/// Reads at most `limit` bytes, so that an endless stream is refused too.
pub fn read_limited(reader: impl Read, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limit {
        let message = format!("it is over the file size limit of {} MiB", limit >> 20);
        return Err(io::Error::other(message));
    }
    Ok(bytes)
}

/// Reads UTF-8, UTF-16, UTF-32 or Windows-1252 into text.
pub fn decode(bytes: &[u8]) -> String {
    let utf32 = |body: &[u8], read: fn([u8; 4]) -> u32| -> String {
        let units = body.as_chunks().0.iter().map(|&unit| char::from_u32(read(unit)));
        units.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
    };
    let text = if let Some(body) = bytes.strip_prefix(b"\xFF\xFE\0\0") {
        utf32(body, u32::from_le_bytes).into()
    } else if let Some(body) = bytes.strip_prefix(b"\0\0\xFE\xFF") {
        utf32(body, u32::from_be_bytes).into()
    } else {
        // A byte-order mark overrides the guess.
        guess_encoding(bytes).decode(bytes).0
    };
    // DOS tools end a file with Ctrl-Z, and some programs pad with NULs.
    text.trim_start_matches('\u{FEFF}').trim_end_matches(['\u{1A}', '\0']).to_owned()
}

fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    // Every policy is largely ASCII, which in UTF-16 leaves every other byte zero.
    let zeros = |from| bytes.iter().skip(from).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    if odd > bytes.len() / 16 && odd > even * 4 {
        UTF_16LE
    } else if even > bytes.len() / 16 && even > odd * 4 {
        UTF_16BE
    } else if is_mostly_utf8(bytes) {
        encoding_rs::UTF_8
    } else {
        WINDOWS_1252
    }
}

/// One stray byte does not make a UTF-8 file a legacy one.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let wide = bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii()).count();
    wide >= bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count()
}

/// Whatever an editor shows as a line break must end a comment.
pub fn plain_line_ends(text: &str) -> String {
    text.replace("\r\n", "\n").replace(['\r', '\u{85}', '\u{2028}', '\u{2029}'], "\n")
}

pub fn normalise(text: &str) -> String {
    let text = plain_line_ends(text);
    if is_nfc(&text) { text } else { text.nfc().collect() }
}

/// Replaces each character that could steer a terminal or reorder a line, one for one.
pub fn printable(text: &str) -> Cow<'_, str> {
    let steers = |c: char| {
        (c.is_control() && c != '\n' && c != '\t')
            || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
    };
    if text.contains(steers) { text.replace(steers, "\u{FFFD}").into() } else { text.into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAN: &str = "type Agent = zoë;\npred p;\n";

    #[test]
    fn every_encoding_gives_the_clean_text() {
        let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
        let marked = format!("\u{FEFF}{CLEAN}");
        let saved: [Vec<u8>; 10] = [
            marked.clone().into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(CLEAN, u16::to_le_bytes),
            utf16(CLEAN, u16::to_be_bytes),
            marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
            WINDOWS_1252.encode(CLEAN).0.into_owned(),
            CLEAN.replace('\n', "\r\n").into_bytes(),
            CLEAN.replace('\n', "\r").into_bytes(),
            CLEAN.nfd().collect::<String>().into_bytes(),
        ];
        for bytes in saved {
            assert_eq!(Source::new("", &decode(&bytes)).text, CLEAN, "{bytes:?}");
        }
    }

    #[test]
    fn a_stray_byte_spoils_only_itself() {
        assert_eq!(decode(b"zo\xC3\xAB # \xFF"), "zoë # \u{FFFD}");
    }

    #[test]
    fn escapes_are_not_printable() {
        assert_eq!(printable("a\u{1B}[2J\u{9B}\u{202E}\n"), "a\u{FFFD}[2J\u{FFFD}\u{FFFD}\n");
    }
}
