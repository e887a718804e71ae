//! Located errors and warnings, and their rendering.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use super::{Source, Span, printable};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Syntax,
    Name,
    Type,
    Limit,
    NoInitialState,
    Unsupported,
    /// A verdict that may reassure more than it should.
    FalseComfort,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub kind: Kind,
    pub span: Span,
    pub message: String,
    pub help: Option<String>,
}

impl Diagnostic {
    pub fn new(kind: Kind, span: Span, message: impl Into<String>) -> Self {
        Self { kind, span, message: message.into(), help: None }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Adds the nearest of `names` to `typo` as help, if any is near.
    pub fn suggest<'a>(self, typo: &str, names: impl IntoIterator<Item = &'a str>) -> Self {
        match nearest(typo, names) {
            Some(name) if name.to_lowercase() == typo.to_lowercase() => {
                self.help(format!("did you mean `{name}`? Names are case-sensitive"))
            }
            Some(name) => self.help(format!("did you mean `{name}`?")),
            None => self,
        }
    }

    pub fn severity(&self) -> Severity {
        if self.kind == Kind::FalseComfort { Severity::Warning } else { Severity::Error }
    }

    /// The message and its help on one line, for a status bar.
    pub fn summary(&self) -> String {
        let text = match &self.help {
            Some(help) => format!("{}; {help}", self.message),
            None => self.message.clone(),
        };
        printable(&text).into_owned()
    }
}

/// The name that `typo` most likely stands for.
pub fn nearest<'a>(typo: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST: usize = 200;
    let typo = typo.to_lowercase();
    let tolerance = (typo.chars().count() / 3).max(1);
    names
        .into_iter()
        .filter(|name| name.len() <= LONGEST && name.len().abs_diff(typo.len()) <= 2 * tolerance)
        .map(|name| (strsim::osa_distance(&typo, &name.to_lowercase()), name))
        .filter(|&(distance, _)| distance <= tolerance && distance < typo.chars().count())
        .min()
        .map(|(_, name)| name)
}

/// Draws each diagnostic with its line and an underline.
pub fn render(diagnostics: &[Diagnostic], source: &Source, colour: bool) -> String {
    let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
    let draw = |diagnostic: &Diagnostic| {
        let (line, column) = source.position(diagnostic.span.start);
        let (name, text, span) = source.locate(diagnostic.span);
        let (text, underline, whole) = window(text, span);
        let place = format!("{name}:{line}:{column}");
        let level = match diagnostic.severity() {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
        };
        let mut snippet = Snippet::source(text)
            .line_start(line)
            .annotation(AnnotationKind::Primary.span(underline.range()));
        let mut title = printable(&diagnostic.message).into_owned();
        // The renderer takes the column from the text it is given, which is wrong for a cut line.
        if whole {
            snippet = snippet.path(name);
        } else {
            title = format!("{place}: {title}");
        }
        let help = diagnostic.help.iter().map(|help| Level::HELP.message(printable(help)));
        renderer.render(&[level.primary_title(title).element(snippet).elements(help)]) + "\n"
    };
    diagnostics.iter().map(draw).collect::<Vec<_>>().join("\n")
}

/// The printable first line of `span`, cut short if huge; the underline in it; whether it starts whole.
fn window(text: &str, span: Span) -> (String, Span, bool) {
    const CONTEXT: usize = 200;
    let line_start = text[..span.start].rfind('\n').map_or(0, |newline| newline + 1);
    let line_end = text[span.start..].find('\n').map_or(text.len(), |at| span.start + at);
    let mut from = line_start.max(span.start.saturating_sub(CONTEXT));
    let mut to = line_end.min(span.start + CONTEXT);
    while !text.is_char_boundary(from) {
        from += 1;
    }
    while !text.is_char_boundary(to) {
        to -= 1;
    }
    let end = span.end.min(to);
    let [before, marked, after] =
        [from..span.start, span.start..end, end..to].map(|range| printable(&text[range]));
    let underline = Span::new(before.len(), before.len() + marked.len());
    (format!("{before}{marked}{after} "), underline, from == line_start)
}
