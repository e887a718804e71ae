//! Reads both dialects of `.arbac`. A word is a keyword by its place, so `Admin` can be a role.

use std::collections::HashSet;

use indexmap::IndexSet;
use itertools::Itertools;

use super::{Arbac, Change};
use crate::syntax::lexer::{is_blank, is_name_char};
use crate::syntax::{Diagnostic, Kind, Span, limits};

const SECTIONS: [&str; 10] =
    ["ROLES", "USERS", "UA", "CR", "CA", "ADMIN", "SPEC", "GOAL", "NEWUSERS", "HIERARCHY"];
/// Spellings that are never a name; seeing one inside a section means that a `;` is missing.
const RESERVED: [&str; 12] = [
    "Roles",
    "ROLES",
    "Users",
    "USERS",
    "UA",
    "CR",
    "CA",
    "ADMIN",
    "SPEC",
    "Newusers",
    "NEWUSERS",
    "HIERARCHY",
];

#[derive(Clone, Copy)]
struct Word<'a> {
    text: &'a str,
    span: Span,
}

impl Word<'_> {
    fn is(self, keyword: &str) -> bool {
        self.text.eq_ignore_ascii_case(keyword)
    }

    fn error(self, kind: Kind, message: String) -> Diagnostic {
        Diagnostic::new(kind, self.span, message)
    }
}

/// Names, and every other character singly.
fn words(text: &str) -> impl Iterator<Item = Word<'_>> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let rest = text[at..].trim_start_matches(is_blank);
        let first = rest.chars().next()?;
        let length = rest.find(|c| !is_name_char(c)).unwrap_or(rest.len()).max(first.len_utf8());
        at = text.len() - rest.len() + length;
        Some(Word { text: &rest[..length], span: Span::new(at - length, at) })
    })
}

pub fn looks_like(text: &str) -> bool {
    words(text).next().is_some_and(|first| SECTIONS.iter().any(|keyword| first.is(keyword)))
}

pub(super) fn parse(text: &str) -> Result<Arbac, Vec<Diagnostic>> {
    let all: Vec<_> = words(text).collect();
    let mut sections: Vec<_> = all.split_inclusive(|word| word.text == ";").collect();
    // Declarations first, so that sections may come in any order.
    sections.sort_by_key(|section| {
        (!(section[0].is("ROLES") || section[0].is("USERS")), !section[0].is("NEWUSERS"))
    });
    let mut reader = Reader::default();
    let mut errors = Vec::new();
    for section in sections {
        if let Err(error) = reader.section(section) {
            errors.push(error);
            if errors.len() == limits::ERRORS || section[0].is("ROLES") || section[0].is("USERS") {
                break;
            }
        }
    }
    let end = Span::new(text.trim_end().len(), text.trim_end().len());
    if errors.is_empty() && !reader.has_goal {
        let error = Diagnostic::new(Kind::Syntax, end, "the file asks no question");
        errors.push(error.help("add `SPEC role;`, `SPEC user role;` or `Goal role;`"));
    }
    if errors.is_empty() && reader.users.is_empty() {
        errors.push(
            Diagnostic::new(Kind::Syntax, end, "the file declares no user").help("add `Users ann bo;`"),
        );
    }
    if !errors.is_empty() {
        errors.sort_by_key(|error| error.span.start);
        return Err(errors);
    }
    let Reader { mut file, users, roles, kinds, .. } = reader;
    file.users = users.into_iter().map(str::to_owned).collect();
    add_copies(&mut file, &kinds).map_err(|error| vec![error])?;
    file.roles = roles.into_iter().map(str::to_owned).collect();
    file.held.sort_unstable();
    file.held.dedup();
    for rules in [&mut file.assignments, &mut file.revocations] {
        rules.sort_unstable();
    }
    Ok(file)
}

/// A run needs one user of a kind to reach the goal, and one to keep each admin role. So that many stand for any number.
fn add_copies(file: &mut Arbac, kinds: &[Joining]) -> Result<(), Diagnostic> {
    let copies = file.assignments.iter().chain(&file.revocations).map(|rule| rule.admin).unique().count();
    let mut taken: HashSet<_> = file.users.iter().cloned().collect();
    for Joining { name, roles } in kinds {
        if (file.users.len() + copies) as u64 > limits::OBJECTS {
            return Err(name.error(
                Kind::Limit,
                format!("with its copies, this is past the limit of {} users", limits::OBJECTS),
            ));
        }
        for copy in (2..)
            .map(|number| format!("{}_{number}", name.text))
            .filter(|copy| taken.insert(copy.clone()))
            .take(copies)
        {
            file.held.extend(roles.iter().map(|&role| (file.users.len(), role)));
            file.users.push(copy);
        }
    }
    file.joining = (!kinds.is_empty()).then_some(copies + 1);
    Ok(())
}

/// A kind of user who may join. The first of them is a user with its name.
struct Joining<'a> {
    name: Word<'a>,
    roles: Vec<usize>,
}

#[derive(Default)]
struct Reader<'a> {
    file: Arbac,
    users: IndexSet<&'a str>,
    roles: IndexSet<&'a str>,
    kinds: Vec<Joining<'a>>,
    has_goal: bool,
}

/// What is left of one section, which ends with its `;`.
struct Cursor<'s, 'a> {
    rest: &'s [Word<'a>],
}

impl<'a> Cursor<'_, 'a> {
    fn is_done(&self) -> bool {
        self.rest.len() == 1
    }

    fn eat(&mut self, sign: &str) -> bool {
        let found = !self.is_done() && self.rest[0].text == sign;
        self.rest = &self.rest[usize::from(found)..];
        found
    }

    fn unexpected(&self, wanted: &str) -> Diagnostic {
        let found = self.rest[0];
        let error = found.error(Kind::Syntax, format!("expected {wanted}, found `{:.60}`", found.text));
        if RESERVED.contains(&found.text)
            || (wanted == "`<`" && SECTIONS.iter().any(|keyword| found.is(keyword)))
        {
            error.help("a `;` may be missing before this section")
        } else {
            error
        }
    }

    fn expect(&mut self, sign: &str) -> Result<(), Diagnostic> {
        if self.eat(sign) { Ok(()) } else { Err(self.unexpected(&format!("`{sign}`"))) }
    }

    fn name(&mut self) -> Result<Word<'a>, Diagnostic> {
        let word = self.rest[0];
        if !word.text.starts_with(is_name_char) || RESERVED.contains(&word.text) {
            return Err(self.unexpected("a name"));
        }
        self.rest = &self.rest[1..];
        Ok(word)
    }
}

fn with_form(form: &str) -> impl Fn(Diagnostic) -> Diagnostic {
    move |error| match (error.kind, &error.help) {
        (Kind::Syntax, None) => error.help(format!("each item here is `{form}`")),
        _ => error,
    }
}

fn find(names: &IndexSet<&str>, what: &str, word: Word) -> Result<usize, Diagnostic> {
    let unknown = || {
        word.error(Kind::Name, format!("unknown {what} `{}`", word.text))
            .suggest(word.text, names.iter().copied())
    };
    names.get_index_of(word.text).ok_or_else(unknown)
}

impl<'a> Reader<'a> {
    fn section(&mut self, words: &[Word<'a>]) -> Result<(), Diagnostic> {
        let (head, last) = (words[0], words[words.len() - 1]);
        if head.text == ";" {
            return Ok(());
        }
        let Some(keyword) = SECTIONS.into_iter().find(|keyword| head.is(keyword)) else {
            let error = head.error(Kind::Syntax, format!("expected a section, found `{:.60}`", head.text));
            return Err(error
                .help("the sections are Roles, Users, NEWUSERS, UA, CR, CA, ADMIN, and SPEC or Goal")
                .suggest(head.text, SECTIONS));
        };
        if last.text != ";" {
            return Err(last.error(Kind::Syntax, "expected `;` after this".to_owned()));
        }
        let mut cursor = Cursor { rest: &words[1..] };
        if matches!(keyword, "SPEC" | "GOAL") {
            return self.goal(head, &mut cursor);
        }
        while !cursor.is_done() {
            match keyword {
                "ROLES" => drop(self.roles.insert(cursor.name()?.text)),
                "USERS" => drop(self.users.insert(cursor.name()?.text)),
                // Only a hint for other tools: it does not limit who may act.
                "ADMIN" => drop(find(&self.users, "user", cursor.name()?)?),
                "UA" => self.holding(&mut cursor).map_err(with_form("<user,role>"))?,
                "CR" => self.change(false, &mut cursor).map_err(with_form("<admin role,role>"))?,
                "CA" => self
                    .change(true, &mut cursor)
                    .map_err(with_form("<admin role,condition or TRUE,role>"))?,
                "NEWUSERS" => self.joining(&mut cursor).map_err(with_form("<kind,role&role>"))?,
                _ => {
                    let error =
                        head.error(Kind::Unsupported, format!("the {keyword} section is not supported"));
                    return Err(error.help("write a rule for each senior role instead"));
                }
            }
        }
        Ok(())
    }

    fn role(&self, word: Word) -> Result<usize, Diagnostic> {
        find(&self.roles, "role", word)
    }

    fn is_keyword(&self, word: Word, keyword: &str) -> bool {
        word.is(keyword) && !self.roles.contains(word.text)
    }

    fn goal(&mut self, head: Word, cursor: &mut Cursor) -> Result<(), Diagnostic> {
        if std::mem::replace(&mut self.has_goal, true) {
            return Err(head.error(Kind::Syntax, "the file asks a second question".to_owned()));
        }
        let mut role = cursor.name()?;
        if !cursor.is_done() {
            self.file.goal_user = Some(find(&self.users, "user", role)?);
            role = cursor.name()?;
        }
        self.file.goal = self.role(role)?;
        if cursor.is_done() { Ok(()) } else { Err(cursor.unexpected("`;`")) }
    }

    fn holding(&mut self, cursor: &mut Cursor) -> Result<(), Diagnostic> {
        cursor.expect("<")?;
        let user = find(&self.users, "user", cursor.name()?)?;
        cursor.expect(",")?;
        let role = self.role(cursor.name()?)?;
        self.file.held.push((user, role));
        cursor.expect(">")
    }

    fn joining(&mut self, cursor: &mut Cursor<'_, 'a>) -> Result<(), Diagnostic> {
        cursor.expect("<")?;
        let (name, mut roles) = (cursor.name()?, Vec::new());
        cursor.expect(",")?;
        while roles.is_empty() || cursor.eat("&") {
            roles.push(self.role(cursor.name()?)?);
        }
        let (user, is_new) = self.users.insert_full(name.text);
        if !is_new {
            return Err(
                name.error(Kind::Name, format!("`{}` is a user or a kind of user already", name.text))
            );
        }
        self.file.held.extend(roles.iter().map(|&role| (user, role)));
        self.kinds.push(Joining { name, roles });
        cursor.expect(">")
    }

    fn change(&mut self, assigns: bool, cursor: &mut Cursor) -> Result<(), Diagnostic> {
        let start = cursor.rest[0].span;
        cursor.expect("<")?;
        let admin = cursor.name()?;
        let admin = if self.is_keyword(admin, "FALSE") { None } else { Some(self.role(admin)?) };
        cursor.expect(",")?;
        let condition = if assigns { self.condition(cursor)? } else { Some(Vec::new()) };
        let role = self.role(cursor.name()?)?;
        let span = start.to(cursor.rest[0].span);
        let rules = if assigns { &mut self.file.assignments } else { &mut self.file.revocations };
        rules.extend(admin.zip(condition).map(|(admin, condition)| Change { role, admin, condition, span }));
        cursor.expect(">")
    }

    /// `None` for a condition that is never met.
    fn condition(&self, cursor: &mut Cursor) -> Result<Option<Vec<(usize, bool)>>, Diagnostic> {
        let (mut literals, mut possible) = (Vec::new(), true);
        loop {
            let wanted = !cursor.eat("-");
            let word = cursor.name()?;
            if self.is_keyword(word, "NEW") {
                return Err(word.error(Kind::Unsupported, "the condition NEW is not supported".to_owned()));
            } else if self.is_keyword(word, "TRUE") || self.is_keyword(word, "FALSE") {
                possible &= word.is("TRUE") == wanted;
            } else {
                literals.push((self.role(word)?, wanted));
            }
            if !cursor.eat("&") {
                return cursor.expect(",").map(|()| possible.then_some(literals));
            }
        }
    }
}
