//! Cuts a file into statements, so that one which cannot be read does not take the others with it.

use std::ops::Range;

/// What dbmate, goose and sql-migrate put before the part that undoes a migration, and before the other part.
const DOWN: [&str; 3] = ["migrate:down", "+goose down", "+migrate down"];
const UP: [&str; 3] = ["migrate:up", "+goose up", "+migrate up"];

pub struct Piece {
    /// From its first word, and without its semicolon.
    pub range: Range<usize>,
    /// The lines that follow `COPY … FROM stdin`.
    pub data: Option<Range<usize>>,
    /// The file ends inside a quote or a comment.
    pub is_cut_short: bool,
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

fn line_end(text: &str, at: usize) -> usize {
    text[at..].find('\n').map_or(text.len(), |length| at + length)
}

/// Past the quote that closes the one at `at`.
fn quote_end(bytes: &[u8], mut at: usize, has_escapes: bool) -> Option<usize> {
    let quote = bytes[at];
    loop {
        at += 1;
        match *bytes.get(at)? {
            b'\\' if has_escapes => at += 1,
            byte if byte == quote && bytes.get(at + 1) == Some(&quote) => at += 1,
            byte if byte == quote => return Some(at + 1),
            _ => {}
        }
    }
}

fn comment_end(bytes: &[u8], mut at: usize) -> Option<usize> {
    let mut depth = 0;
    loop {
        match bytes.get(at..at + 2)? {
            b"/*" => (depth, at) = (depth + 1, at + 2),
            b"*/" if depth == 1 => return Some(at + 2),
            b"*/" => (depth, at) = (depth - 1, at + 2),
            _ => at += 1,
        }
    }
}

/// Past the token at `at`; none if it is a quote that never closes.
fn token_end(text: &str, at: usize) -> Option<usize> {
    let bytes = text.as_bytes();
    let run = |from: usize, belongs: fn(u8) -> bool| {
        from + bytes[from..].iter().take_while(|&&byte| belongs(byte)).count()
    };
    match bytes[at..] {
        [b'\'' | b'"', ..] => quote_end(bytes, at, false),
        [b'e' | b'E', b'\'', ..] => quote_end(bytes, at + 1, true),
        [b'$', ..] => match run(at + 1, |byte| byte != b'$' && is_word_byte(byte)) {
            end if bytes.get(end) == Some(&b'$') && !bytes[at + 1].is_ascii_digit() => {
                let tag = &text[at..=end];
                Some(end + 1 + text[end + 1..].find(tag)? + tag.len())
            }
            end => Some(end),
        },
        _ => Some(run(at, is_word_byte).max(at + 1)),
    }
}

pub fn statements(text: &str) -> Vec<Piece> {
    let (bytes, mut pieces, mut at) = (text.as_bytes(), Vec::new(), 0);
    // `open` counts the `BEGIN ATOMIC` and `CASE` around this place, within which a semicolon ends nothing.
    let (mut start, mut words, mut open, mut is_down) = (None, ["", ""], 0, false);
    while let Some(c) = text[at..].chars().next() {
        let end = match bytes[at..] {
            _ if c.is_whitespace() || c == '\u{FEFF}' => Some(at + c.len_utf8()),
            [b'-', b'-', ..] => {
                let comment = text[at + 2..line_end(text, at)].trim().to_lowercase();
                let is_among = |marks: [&str; 3]| marks.iter().any(|mark| comment.starts_with(mark));
                is_down = (is_down || is_among(DOWN)) && !is_among(UP);
                Some(line_end(text, at))
            }
            [b'/', b'*', ..] => comment_end(bytes, at),
            [b';', ..] if open == 0 => {
                let mut end = at + 1;
                if let Some(start) = start.take().filter(|_| !is_down) {
                    let data = copied(text, start..at);
                    end = data.as_ref().map_or(end, |data| line_end(text, (data.end + 1).min(text.len())));
                    pieces.push(Piece { range: start..at, data, is_cut_short: false });
                }
                Some(end)
            }
            // A command of psql ends with its line.
            [b'\\', ..] if start.is_none() => {
                pieces.extend((!is_down).then(|| Piece {
                    range: at..line_end(text, at),
                    data: None,
                    is_cut_short: false,
                }));
                Some(line_end(text, at))
            }
            _ => {
                start.get_or_insert(at);
                token_end(text, at).inspect(|&end| {
                    words = [words[1], &text[at..end]];
                    let is = |at: usize, word: &str| words[at].eq_ignore_ascii_case(word);
                    open += i32::from((is(0, "begin") && is(1, "atomic")) || (open > 0 && is(1, "case")));
                    open -= i32::from(open > 0 && is(1, "end"));
                })
            }
        };
        let Some(end) = end else {
            pieces.push(Piece { range: start.unwrap_or(at)..text.len(), data: None, is_cut_short: true });
            return pieces;
        };
        at = end;
    }
    pieces.extend(start.filter(|_| !is_down).map(|start| Piece {
        range: start..at,
        data: None,
        is_cut_short: false,
    }));
    pieces
}

/// The data that follows a statement, up to the line that ends it.
fn copied(text: &str, statement: Range<usize>) -> Option<Range<usize>> {
    let mut words = text[statement.clone()].split_whitespace();
    if !words.next()?.eq_ignore_ascii_case("copy") || !words.any(|word| word.eq_ignore_ascii_case("stdin")) {
        return None;
    }
    let start = line_end(text, statement.end);
    Some(start..text[start..].find("\n\\.").map_or(text.len(), |length| start + length))
}
