//! Reads a model in the JSON of OpenFGA's API.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::ast::{Allowed, Form, Parsed, Relation, Rewrite, TypeBlock};
use super::node::{Field, Node, Strays};
use super::word::Word;
use crate::syntax::{Diagnostic, Kind};

pub fn parse(root: &Node) -> Result<Parsed, Diagnostic> {
    let [schema, types, conditions] = fields(root, ["schema_version", "type_definitions", "conditions"])?;
    let schema = schema.word()?;
    if !["1.1", "1.2"].contains(&schema.text.as_str()) {
        let message = format!("expected the schema 1.1 or 1.2, found `{:.60}`", schema.text);
        return Err(Diagnostic::new(Kind::Syntax, schema.span, message));
    }
    Ok(Parsed {
        types: types.items()?.iter().map(|node| type_block(node)).try_collect()?,
        conditions: conditions.entries()?.into_iter().map(condition).try_collect()?,
        ..Parsed::default()
    })
}

fn fields<'a, const N: usize>(node: &'a Node, keys: [&'static str; N]) -> Result<[Field<'a>; N], Diagnostic> {
    node.fields_with(Strays::Folded, keys)
}

fn field<'a>(node: &'a Node, key: &'static str) -> Result<Field<'a>, Diagnostic> {
    Ok(fields(node, [key])?[0])
}

/// A tuple could not spell any other name.
fn name(word: Word) -> Result<Word, Diagnostic> {
    if word.text.is_empty() || word.text.contains(|c: char| c.is_whitespace() || ":#@".contains(c)) {
        let error = Diagnostic::new(Kind::Syntax, word.span, format!("`{:.60}` is no name", word.text));
        return Err(error.help("a name is not empty, and has no space, `:`, `#` or `@`"));
    }
    Ok(word)
}

fn condition((key, node): (Word, &Node)) -> Result<Word, Diagnostic> {
    let own = field(node, "name")?.word()?;
    if own.text != key.text {
        let message = format!("the condition `{:.60}` is listed under the key `{:.60}`", own.text, key.text);
        return Err(Diagnostic::new(Kind::Name, own.span, message));
    }
    name(key)
}

fn type_block(node: &Node) -> Result<TypeBlock, Diagnostic> {
    let [kind, relations, metadata] = fields(node, ["type", "relations", "metadata"])?;
    let described = metadata.value.map(|metadata| field(metadata, "relations")?.entries()).transpose()?;
    let described: FxHashMap<_, _> =
        described.into_iter().flatten().map(|(name, node)| (name.text, node)).collect();
    let relations = relations.entries()?.into_iter().map(|(key, node)| {
        let description = described.get(&key.text).copied();
        relation(name(key)?, node, description)
    });
    Ok(TypeBlock { name: name(kind.word()?)?, extends: false, relations: relations.try_collect()? })
}

fn relation(name: Word, node: &Node, description: Option<&Node>) -> Result<Relation, Diagnostic> {
    let listed = description.map(|node| field(node, "directly_related_user_types")?.items()).transpose()?;
    let allowed: Vec<_> = listed.into_iter().flatten().map(|node| allowed(node)).try_collect()?;
    let rewrite = rewrite(node)?;
    let is_direct = rewrite.leaves().iter().any(|leaf| matches!(leaf.0, Rewrite::Direct));
    let problem = match (is_direct, allowed.is_empty()) {
        (true, true) => "has `this`, but no `directly_related_user_types` in its type's `metadata`",
        (false, false) => "has `directly_related_user_types`, but no `this`",
        _ => return Ok(Relation { name, rewrite, allowed }),
    };
    Err(Diagnostic::new(Kind::Type, name.span, format!("`{:.60}` {problem}", name.text)))
}

fn allowed(node: &Node) -> Result<Allowed, Diagnostic> {
    let [kind, relation, wildcard, condition] = fields(node, ["type", "relation", "wildcard", "condition"])?;
    let form = match (relation.optional()?, wildcard.value) {
        (None, None) => Form::One,
        (None, Some(_)) => Form::Every,
        (Some(relation), None) => Form::Set(relation),
        (Some(_), Some(_)) => {
            return Err(Diagnostic::new(
                Kind::Syntax,
                node.span,
                "this has both a `relation` and a `wildcard`",
            ));
        }
    };
    Ok(Allowed { kind: kind.word()?, form, condition: condition.optional()? })
}

fn rewrite(node: &Node) -> Result<Rewrite, Diagnostic> {
    const FORMS: [&str; 6] =
        ["this", "computedUserset", "tupleToUserset", "union", "intersection", "difference"];
    let relation = |node| field(node, "relation")?.word();
    Ok(match fields(node, FORMS)?.map(|field| field.value) {
        [Some(_), None, None, None, None, None] => Rewrite::Direct,
        [None, Some(computed), None, None, None, None] => Rewrite::Computed(relation(computed)?),
        [None, None, Some(from), None, None, None] => {
            let [link, onward] = fields(from, ["tupleset", "computedUserset"])?;
            Rewrite::From { relation: relation(onward.required()?)?, link: relation(link.required()?)? }
        }
        [None, None, None, Some(union), None, None] => Rewrite::Any(children(union)?),
        [None, None, None, None, Some(intersection), None] => Rewrite::All(children(intersection)?),
        [None, None, None, None, None, Some(difference)] => {
            let [base, subtract] = fields(difference, ["base", "subtract"])?;
            Rewrite::Except(Box::new([rewrite(base.required()?)?, rewrite(subtract.required()?)?]))
        }
        _ => {
            let message = format!("expected exactly one of the keys {}", FORMS.join(", "));
            return Err(Diagnostic::new(Kind::Syntax, node.span, message));
        }
    })
}

fn children(node: &Node) -> Result<Vec<Rewrite>, Diagnostic> {
    match field(node, "child")?.items()? {
        [] | [_] => Err(Diagnostic::new(Kind::Syntax, node.span, "expected a `child` list of two or more")),
        children => children.iter().map(|child| rewrite(child)).collect(),
    }
}
