//! What PostgreSQL's own functions and operators say of the sorts of their operands.

use itertools::Itertools;

use super::walk::{Flows, Role, Term};
use crate::import::postgres::code::Expr;
use crate::import::postgres::value::{Builtin, Text, Type, Value, elements, like_sample, regex_sample};
use crate::import::postgres::world::sorts::Inner;

/// These give much the same value back, as far as it matters which to try.
const TRANSPARENT: [&str; 17] = [
    "lower",
    "upper",
    "btrim",
    "ltrim",
    "rtrim",
    "nullif",
    "regexp_replace",
    "replace",
    "encode",
    "to_jsonb",
    "$slice",
    "abs",
    "round",
    "floor",
    "ceil",
    "jsonb_set",
    "array_remove",
];

fn constant_text(expr: &Expr) -> Option<Text> {
    match expr {
        Expr::Constant(value) => Some(value.text()),
        Expr::Cast(inner, _) => constant_text(inner),
        _ => None,
    }
}

impl Flows<'_> {
    pub(super) fn builtin(&mut self, builtin: &Builtin, exprs: &[Expr]) -> Term {
        if let ("~~" | "~~*" | "~" | "~*" | "starts_with", [text, pattern]) = (builtin.name, exprs)
            && self.is_path_pattern(text, pattern)
        {
            return Term::Nothing;
        }
        let args = self.terms(exprs);
        self.note_piece(builtin.name, &args);
        let constants =
            args.iter().map(|arg| if let Term::Constant(value) = arg { Some(value.clone()) } else { None });
        match constants.collect::<Option<Vec<_>>>() {
            Some(values) => builtin.apply(&values).map_or(Term::Nothing, Term::Constant),
            None if self.is_comparison(builtin.name, &args) => Term::Nothing,
            None => self.operation(builtin.name, &args),
        }
    }

    fn note_piece(&mut self, name: &str, args: &[Term]) {
        let ([Term::Sort(text), Term::Constant(sought)], false) = (args, self.role == Role::Constraint)
        else {
            return;
        };
        let piece = match name {
            "~~" | "~~*" => Some(like_sample(sought.text().trim_matches('%'))),
            "~" | "~*" => regex_sample(&sought.text(), "."),
            "strpos" | "starts_with" => Some(sought.text().to_string()),
            _ => None,
        };
        self.sorts[*text].pieces.extend(piece.map(Text::from));
    }

    /// A pattern such as `'users/' || id || '/%'` compares each segment of the text. Notes that, if it is one.
    fn is_path_pattern(&mut self, text: &Expr, pattern: &Expr) -> bool {
        const HOLE: &str = "\0";
        let (mut parts, mut rest) = (Vec::new(), pattern);
        while let Expr::Builtin(Builtin { name: "||", .. }, both) = rest
            && let [left, right] = &both[..]
        {
            parts.insert(0, right);
            rest = left;
        }
        parts.insert(0, rest);
        let texts = parts.iter().map(|part| constant_text(part).unwrap_or(HOLE.into())).join("");
        let template = texts.trim_start_matches('^').trim_end_matches(['%', '.', '*']);
        let Some(separator) =
            template.chars().last().filter(|last| last.is_ascii_punctuation() && template.contains(HOLE))
        else {
            return false;
        };
        let (text, mut holes) =
            (self.term(text), parts.into_iter().filter(|part| constant_text(part).is_none()));
        let segments = self.inner(&text, Inner::Split(separator.to_string().into()));
        for (piece, place) in template.split_terminator(separator).zip(1..) {
            let filling = holes.by_ref().take(piece.matches(HOLE).count()).map(|hole| self.term(hole)).last();
            let segment = self.inner(&segments, Inner::Index(place));
            self.compare(&segment, &filling.unwrap_or(Term::Constant(piece.into())), false);
        }
        true
    }

    /// Notes it, if it is one.
    fn is_comparison(&mut self, name: &str, args: &[Term]) -> bool {
        match (name, args) {
            ("=" | "<>" | "$same", [a, b]) => self.compare(a, b, false),
            ("<" | "<=" | ">" | ">=", [a, b]) => self.compare(a, b, true),
            ("$not", [a]) => self.compare(a, &Term::Constant(false.into()), false),
            ("$is_null" | "$is_not_null", [a]) => self.compare(a, &Term::Constant(Value::Null), false),
            ("~~" | "~~*" | "starts_with", [text, Term::Constant(pattern)]) => {
                self.compare(text, &Term::Constant(like_sample(&pattern.text()).into()), false)
            }
            ("~" | "~*", [Term::Sort(text), Term::Constant(pattern)]) => {
                self.sorts[*text].patterns.insert(pattern.text());
                self.compare(&args[0], &Term::Nothing, false);
            }
            // A search, for which the empty text finds everything.
            ("~~" | "~~*" | "~" | "~*" | "starts_with", [_, pattern]) => {
                let searches = if let Term::Sort(sort) = pattern {
                    self.derived.iter().rposition(|derived| derived.0 == *sort)
                } else {
                    None
                };
                let mut parts = searches.map_or(vec![pattern.clone()], |at| self.derived.remove(at).1);
                while let Some(part) = parts.pop() {
                    match self.derived.iter().rposition(|derived| Term::Sort(derived.0) == part) {
                        Some(at) => parts.extend(self.derived.remove(at).1),
                        None => ["", "%"]
                            .into_iter()
                            .for_each(|all| self.compare(&part, &Term::Constant(all.into()), false)),
                    }
                }
            }
            (
                "@>" | "<@" | "&&",
                [a @ Term::Constant(Value::Json(_) | Value::Text(_)), b]
                | [a, b @ Term::Constant(Value::Json(_) | Value::Text(_))],
            ) => self.compare(a, b, false),
            ("@>" | "<@" | "&&" | "?|" | "?&", [a, b]) => {
                let [a, b] = [a, b].map(|array| self.inner(array, Inner::Element));
                self.compare(&a, &b, false);
            }
            ("?" | "array_position", [array, element]) => {
                let elements = self.inner(array, Inner::Element);
                self.compare(&elements, element, false);
            }
            _ => return false,
        }
        true
    }

    fn operation(&mut self, name: &str, args: &[Term]) -> Term {
        let is_text =
            |term: &Term| matches!(term, Term::Constant(Value::Text(text)) if !text.starts_with(['{', '[']));
        match (name, args) {
            ("md5", [first @ Term::Sort(sort), ..]) => {
                self.sorts[*sort].is_hashed = true;
                first.clone()
            }
            (_, [first, ..]) if TRANSPARENT.contains(&name) => first.clone(),
            ("timezone", [_, time]) => time.clone(),
            (
                "->" | "->>" | "$subscript" | "jsonb_extract_path" | "jsonb_extract_path_text",
                [whole, path @ ..],
            ) => path.iter().fold(whole.clone(), |whole, key| self.part(&whole, key, name)),
            ("#>" | "#>>", [whole, Term::Constant(path)]) => elements(path)
                .unwrap_or_default()
                .iter()
                .fold(whole.clone(), |whole, key| self.inner(&whole, Inner::Key(key.text()))),
            ("unnest" | "jsonb_array_elements" | "jsonb_array_elements_text", [array]) => array.clone(),
            ("string_to_array", [text, Term::Constant(separator)]) => {
                self.inner(text, Inner::Split(separator.text()))
            }
            ("split_part", [text, Term::Constant(separator), Term::Constant(Value::Int(place))]) => {
                let segments = self.inner(text, Inner::Split(separator.text()));
                self.inner(&segments, Inner::Index(*place))
            }
            (
                "length" | "octet_length" | "cardinality" | "array_length" | "jsonb_array_length",
                [whole, ..],
            ) => self.inner(whole, Inner::Length),
            ("$object", [pairs]) => {
                let pair = self.inner(pairs, Inner::Element);
                let [key, value] = ["f1", "f2"].map(|field| self.inner(&pair, Inner::Key(field.into())));
                self.holding([(Inner::AnyKey, key), (Inner::AnyValue, value)])
            }
            ("jsonb_build_object" | "$row", _) => {
                let key = |key: &Term| {
                    if let Term::Constant(key) = key { Inner::Key(key.text()) } else { Inner::AnyValue }
                };
                let pairs = args.iter().tuples();
                let keys = pairs
                    .clone()
                    .filter(|(name, _)| key(name) == Inner::AnyValue)
                    .map(|(name, _)| (Inner::AnyKey, name.clone()));
                self.holding(pairs.map(|(name, value)| (key(name), value.clone())).chain(keys))
            }
            ("$array" | "jsonb_build_array", _) => {
                self.holding(args.iter().map(|element| (Inner::Element, element.clone())))
            }
            ("array_append", [array, element]) => {
                let added = self.holding([(Inner::Element, element.clone())]);
                self.either([array.clone(), added])
            }
            ("||", [a, b]) if self.is_array(a) != self.is_array(b) => self.operation(
                "array_append",
                &if self.is_array(a) { [a.clone(), b.clone()] } else { [b.clone(), a.clone()] },
            ),
            ("||" | "+" | "-" | "*" | "/" | "%" | "least" | "greatest", _) if !args.iter().any(is_text) => {
                self.either(args.iter().filter(|arg| matches!(arg, Term::Sort(_))).cloned())
            }
            ("$field" | "jsonb_typeof", _) => Term::Nothing,
            _ => {
                let result = self.sorts.fresh();
                self.derived.push((result, args.to_vec()));
                Term::Sort(result)
            }
        }
    }

    fn is_array(&self, term: &Term) -> bool {
        let Term::Sort(sort) = *term else { return matches!(term, Term::Constant(Value::Array(_))) };
        let (sort, catalogue) = (&self.sorts[sort], self.program.catalogue);
        let stored = sort.columns.iter().map(|&(id, column)| &catalogue[id].columns[column].ty);
        let mut types =
            stored.chain(sort.parameters.iter().map(|&(id, index)| &catalogue[id].inputs[index].ty));
        types.next().map_or(sort.inner.contains_key(&Inner::Element), |ty| matches!(ty, Type::Array(_)))
    }

    fn part(&mut self, whole: &Term, key: &Term, operator: &str) -> Term {
        match key {
            Term::Constant(Value::Int(place)) if operator == "$subscript" => {
                self.inner(whole, Inner::Index(*place))
            }
            Term::Constant(Value::Int(_)) => self.inner(whole, Inner::Element),
            Term::Constant(key) => self.inner(whole, Inner::Key(key.text())),
            _ if operator == "$subscript" => self.inner(whole, Inner::Element),
            _ => {
                let keys = self.inner(whole, Inner::AnyKey);
                self.compare(&keys, key, false);
                self.inner(whole, Inner::AnyValue)
            }
        }
    }
}
