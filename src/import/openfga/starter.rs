//! Writes a first policy for a store, full of guesses that its owner then corrects.

use itertools::Itertools;

use super::answer::{Answer, index};
use super::ast::{Form, Rewrite};
use super::model::Key;
use super::names::{Names, Table};
use super::store::Store;
use super::tuples::kind_of;
use crate::budget::Meter;
use crate::syntax::Diagnostic;
use crate::syntax::lexer::is_name_char;

/// Words in the name of a relation that suggest power over others, the strongest hint first.
const POWER: [&str; 8] = ["share", "grant", "invite", "admin", "manage", "owner", "edit", "write"];

struct Starter<'a> {
    store: &'a Store,
    names: Names<'a>,
    /// A user without tuples.
    newcomer: String,
    taken: Vec<String>,
}

impl Store {
    /// `path` is the store's, as seen from the policy.
    pub fn starter(&self, path: &str, meter: &Meter) -> Result<String, Diagnostic> {
        self.translate()?;
        let (names, objects) = (Names::new(&self.model), self.objects());
        let candidates = ["".to_owned()].into_iter().chain((2..).map(|number| number.to_string()));
        let newcomer = candidates
            .map(|number| format!("{}:newcomer{number}", names.agents[0]))
            .find(|name| !objects.contains(name.as_str()));
        let mut starter =
            Starter { store: self, names, newcomer: newcomer.unwrap_or_default(), taken: Vec::new() };
        let head = format!(
            "use \"{path}\";

# OpenFGA says who has which relation now. This file adds who may change that, and what the application shows.
# Every line marked GUESS was made up from the model's names: correct it before you trust a verdict.
# `kenning export --to policy` on this file shows all the names that the store brings.

# Objects listed here are added to the store's.
type Agent = \"{}\";
",
            starter.newcomer
        );
        Ok([head, starter.writers(), starter.escalations(), starter.leak(meter)].join("\n"))
    }
}

impl<'a> Starter<'a> {
    fn name(&mut self, words: &[&str]) -> String {
        let mut name = words.join("_").replace(|c| !is_name_char(c), "_");
        while self.taken.contains(&name) {
            name.push('_');
        }
        self.taken.push(name.clone());
        name
    }

    fn held(&self, kind: &'a str) -> impl Iterator<Item = Key<'a>> {
        self.names.model.types[kind]
            .relations
            .keys()
            .map(move |name| (kind, name.as_str()))
            .filter(|&key| self.names.is_held(key))
    }

    fn power(&self, kind: &'a str) -> Option<Key<'a>> {
        // Among equals, the relation that takes in the others.
        let with = |word| {
            self.held(kind)
                .filter(|key| key.1.contains(word))
                .min_by_key(|&key| usize::MAX - self.names.model.behind(key).len())
        };
        POWER.into_iter().find_map(with)
    }

    /// Who may write a tuple on `o`, and the reason for the guess.
    fn writer(&self, (kind, relation): Key<'a>) -> (String, String) {
        let has = |key, object| format!("{}(u, {object})", self.names.relation(key));
        if let Some(power) = self.power(kind) {
            return (has(power, "o"), format!("whoever has `{}` on it", power.1));
        }
        let tables = self
            .names
            .all_tables()
            .into_iter()
            .filter(|table| table.key.0 == kind && matches!(table.allowed.form, Form::One));
        let mut parents =
            tables.filter(|table| !self.names.agents.contains(&table.allowed.kind.text.as_str()));
        let used = || {
            self.names.tables((kind, relation)).into_iter().find_map(|table| {
                self.power(&table.allowed.kind.text).filter(|_| matches!(table.allowed.form, Form::Set(_)))
            })
        };
        if let Some((parent, power)) =
            parents.find_map(|table| Some((table, self.power(&table.allowed.kind.text)?)))
        {
            let formula = format!(
                "exists p: {} [{} & {}]",
                self.names.sort(power.0),
                parent.atom("p", "o"),
                has(power, "p")
            );
            // Without that tuple nobody could ever write one.
            if self
                .store
                .tuples
                .iter()
                .any(|tuple| (kind_of(&tuple.object.text), tuple.relation.text.as_str()) == parent.key)
            {
                return (formula, format!("whoever has `{}` on its {}", power.1, parent.key.1));
            }
        }
        match (
            used(),
            Some((kind, relation)).filter(|&key| self.names.is_held(key)).or_else(|| self.held(kind).next()),
        ) {
            (Some(power), _) => (
                format!("exists p: {} [{}]", self.names.sort(power.0), has(power, "p")),
                format!("whoever has `{}` on some {}", power.1, power.0),
            ),
            (None, Some(own)) => (has(own, "o"), format!("whoever has `{}` on it already", own.1)),
            (None, None) => ("false".to_owned(), "nobody".to_owned()),
        }
    }

    fn writers(&mut self) -> String {
        let mut text = "# ---- Who may write which tuples\n".to_owned();
        for table in self.names.all_tables() {
            let ((kind, relation), (may, why)) = (table.key, self.writer(table.key));
            let users = table.allowed.to_string().replace(":*", "_all");
            let of_their_types = self
                .names
                .columns(table)
                .into_iter()
                .rev()
                .zip(["o", "x"])
                .filter_map(|(kind, variable)| self.names.is_a(kind, variable));
            let may = [may].into_iter().chain(of_their_types).join(" & ");
            text += &format!("\n# GUESS: {kind}#{relation} is given to {} by {why}.\n", table.allowed);
            for (verb, sign) in [("grant", '+'), ("revoke", '-')] {
                let words = [verb, kind, relation, &users];
                let name = self.name(&words[..if table.relation.allowed.len() == 1 { 3 } else { 4 }]);
                text += &format!(
                    "action {name}(u: Agent, {}):\n    {{{sign}{}}} <- {may};\n",
                    self.names.parameters(table),
                    table.atom("x", "o")
                );
            }
        }
        text
    }

    /// The tables on the same type that a relation rests on, links included.
    fn own_tables(&self, key: Key<'a>) -> Vec<Table<'a>> {
        let model = self.names.model;
        let keys = model.behind(key).into_iter().filter(|other| other.0 == key.0).flat_map(|other| {
            let leaves = model.get(other).into_iter().flat_map(|relation| relation.rewrite.leaves());
            let links = leaves.filter_map(move |leaf| {
                if let Rewrite::From { link, .. } = leaf.0 { Some((key.0, link.text.as_str())) } else { None }
            });
            links.chain([other])
        });
        keys.unique().flat_map(|key| self.names.tables(key)).collect()
    }

    /// The relations on other types that a relation rests on.
    fn foreign(&self, key: Key<'a>) -> Vec<Key<'a>> {
        self.names
            .model
            .behind(key)
            .into_iter()
            .filter(|&other| other.0 != key.0 && self.names.is_held(other))
            .collect()
    }

    fn escalations(&mut self) -> String {
        let kinds = self.names.model.types.keys().map(String::as_str).collect_vec();
        let indirect = |kind| {
            self.power(kind).into_iter().chain(self.held(kind)).find(|&key| !self.foreign(key).is_empty())
        };
        let mut targets =
            kinds.iter().filter_map(|&kind| indirect(kind)).map(|key| (key, true)).collect_vec();
        if targets.is_empty() {
            targets.extend(
                kinds
                    .iter()
                    .filter_map(|&kind| self.power(kind).or_else(|| self.held(kind).next()))
                    .map(|key| (key, false)),
            );
        }
        let mut text = "# ---- Escalation\n".to_owned();
        for (at, (key, is_indirect)) in targets.into_iter().enumerate() {
            let (who, tables) = (self.newcomer.clone(), self.own_tables(key));
            let named = tables.iter().filter(|table| {
                matches!(table.allowed.form, Form::One) && table.allowed.kind.text == self.names.agents[0]
            });
            let (has, named) = (
                format!("{}({who}, o)", self.names.relation(key)),
                named.map(|table| table.atom(&who, "o")).join(" | "),
            );
            let (claim, body) = match is_indirect && !named.is_empty() {
                true => (
                    format!("has `{}` on a {} only by a tuple there that names them", key.1, key.0),
                    format!("{has} -> {named}"),
                ),
                false => (format!("never gets `{}` on a {}", key.1, key.0), format!("!{has}")),
            };
            let name = self.name(&["escalation", key.0][..1 + usize::from(at > 0)]);
            text += &format!(
                "\n# GUESS: a newcomer {claim}.\nquery {name}: AG forall o: {}\n    [{body}];\n",
                self.names.sort(key.0)
            );
        }
        text
    }

    fn leak(&mut self, meter: &Meter) -> String {
        let (tuples, objects, model) =
            (index(self.store.tuples.iter()), self.store.objects(), self.names.model);
        let of = |kind| objects.iter().copied().filter(move |object| kind_of(object) == kind);
        let has = |user, key: Key<'a>| {
            of(key.0)
                .any(|object| self.store.check(user, key.1, object, &tuples, meter) == Ok(Answer::Allowed))
        };
        let users = self.names.agents.iter().flat_map(|&kind| of(kind)).take(50).collect_vec();
        // The fewer other ways there are to a relation, the more it says about the secret.
        let pairs = model
            .relations()
            .filter(|(key, _)| self.names.is_held(*key))
            .filter_map(|(key, _)| Some((key, *self.foreign(key).first()?)));
        let pairs = pairs
            .sorted_by_key(|&(shown, _)| (self.foreign(shown).len(), usize::MAX - model.behind(shown).len()))
            .take(50)
            .collect_vec();
        let viewer = |(shown, secret)| {
            users.iter().copied().filter(|&user| has(user, shown)).min_by_key(|&user| has(user, secret))
        };
        let seen = pairs.iter().find_map(|&pair| Some((pair, viewer(pair)?.to_owned())));
        let unseen = || {
            pairs.first().map(|&pair| {
                (
                    pair,
                    users
                        .first()
                        .map_or(format!("{}:example", self.names.agents[0]), |&user| user.to_owned()),
                )
            })
        };
        let Some(((shown, secret), viewer)) = seen.or_else(unseen) else {
            return self.plain_leak(users.first().copied());
        };

        let (relation, sort) = (self.names.relation(shown), self.names.sort(shown.0));
        let mut text = format!(
            "# ---- What the application shows\n\n# GUESS: whoever has `{}` on a {} sees who else has, and the tuples on it.\n",
            shown.1, shown.0
        );
        let name = self.name(&["list", shown.0, shown.1]);
        text +=
            &format!("read {name}(u: Agent, x: Agent, o: {sort}): {relation}(x, o) <- {relation}(u, o);\n");
        for table in
            self.own_tables(shown).into_iter().filter(|table| !(table.key == shown && table.is_whole()))
        {
            let name =
                self.name(&["show", shown.0, table.key.1, &table.allowed.to_string().replace(":*", "_all")]);
            text += &format!(
                "read {name}(u: Agent, {}):\n    {} <- {relation}(u, o);\n",
                self.names.parameters(table),
                table.atom("x", "o")
            );
        }
        text + &self.leak_query(&viewer, secret)
    }

    /// For a model in which no relation rests on another type.
    fn plain_leak(&mut self, user: Option<&str>) -> String {
        let Some((key, _)) = self.names.model.relations().find(|(key, _)| self.names.is_held(*key)) else {
            return String::new();
        };
        let (relation, sort, viewer) = (
            self.names.relation(key),
            self.names.sort(key.0),
            user.map_or(format!("{}:example", self.names.agents[0]), str::to_owned),
        );
        format!(
            "# ---- What the application shows\n\n# GUESS: anybody sees how many have `{}` on a {}.\n\
             define head_count(o: {sort}) = count x: Agent [{relation}(x, o)];\nread counts(u: Agent, o: {sort}): head_count(o);\n",
            key.1, key.0
        ) + &self.leak_query(&viewer, key)
    }

    fn leak_query(&self, viewer: &str, secret: Key) -> String {
        format!(
            "\n# GUESS: {viewer} never learns that the newcomer has `{}` on a {}.\n\
             query leak: AG forall o: {} [!K({viewer}, {}({}, o))];\n",
            secret.1,
            secret.0,
            self.names.sort(secret.0),
            self.names.relation(secret),
            self.newcomer
        )
    }
}
