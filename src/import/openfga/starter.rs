//! Writes a first policy for a store, full of guesses that its owner then corrects.

use std::cmp::Reverse;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::answer::{Answer, index};
use super::ast::Rewrite;
use super::model::Key;
use super::names::{Names, Table};
use super::store::Store;
use super::tuples::kind_of;
use super::writers::{Writer, power};
use crate::budget::Meter;
use crate::syntax::Diagnostic;
use crate::syntax::lexer::is_name_char;

struct Starter<'a> {
    store: &'a Store,
    names: &'a Names<'a>,
    /// The type of the users that the starter adds.
    kind: &'a str,
    /// The relations that they can have.
    within_reach: FxHashSet<Key<'a>>,
    /// A user without tuples.
    newcomer: String,
    taken: Vec<String>,
}

impl Store {
    /// `path` is the store's, as seen from the policy.
    pub fn starter(&self, path: &str, meter: &Meter) -> Result<String, Diagnostic> {
        self.translate("")?;
        let names = Names::new(self);
        let kind = main_type(&names);
        let mut starter = Starter {
            store: self,
            names: &names,
            kind,
            within_reach: names.agents.held_by(&[kind]),
            newcomer: self.new_object(kind, "newcomer"),
            taken: Vec::new(),
        };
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
        Ok([head, starter.writers(meter), starter.escalations(), starter.leak(meter)].join("\n"))
    }

    fn new_object(&self, kind: &str, id: &str) -> String {
        let (objects, numbers) = (self.objects(), (2..).map(|number| number.to_string()));
        let mut names =
            [String::new()].into_iter().chain(numbers).map(|number| format!("{kind}:{id}{number}"));
        names.find(|name| !objects.contains(name.as_str())).unwrap_or_default()
    }
}

/// `user` if that can hold any relation, or else the type of agent that can hold the most.
fn main_type<'a>(names: &Names<'a>) -> &'a str {
    let rank = |&kind: &&str| {
        let count = names.agents.held_by(&[kind]).len();
        Reverse((kind == "user" && count > 0, count))
    };
    names.agents.all().min_by_key(rank).unwrap_or_default()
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

    /// A first administrator may write whatever nobody else could at the start, so that every action can happen.
    fn writers(&mut self, meter: &Meter) -> String {
        let (names, tuples) = (self.names, index(self.store.tuples.iter()));
        let (mut text, mut exists) = (String::new(), FxHashMap::default());
        for table in names.all_tables() {
            let ((kind, relation), writer) = (table.key, Writer::guess(self.store, names, table.key));
            let exists = *exists
                .entry(writer.clone())
                .or_insert_with(|| writer.exists(self.store, names, &tuples, self.kind, meter));
            let (may, who) = match writer.described(names) {
                Some(described) if exists => described,
                Some((may, who)) => {
                    (format!("({may} | first_admin(u))"), format!("{who}, or the first administrator"))
                }
                None => ("first_admin(u)".to_owned(), "the first administrator".to_owned()),
            };
            let columns = names.columns(table).into_iter().rev().filter(|column| column.sort == "Agent");
            let of_their_types = columns.filter_map(|column| names.is_a(column.kind, column.variable));
            let may = [may].into_iter().chain(of_their_types).join(" & ");
            let users = table.allowed.to_string().replace(":*", "_all");
            text += &format!("\n# GUESS: {kind}#{relation} is given to {} by {who}.\n", table.allowed);
            for (verb, sign) in [("grant", '+'), ("revoke", '-')] {
                let words = [verb, kind, relation, &users];
                let name = self.name(&words[..if table.relation.allowed.len() == 1 { 3 } else { 4 }]);
                text += &format!(
                    "action {name}(u: Agent, {}):\n    {{{sign}{}}} <- {may};\n",
                    names.parameters(table),
                    table.atom("x", "o")
                );
            }
        }
        let seed = if exists.values().all(|&exists| exists) { String::new() } else { self.first_admin() };
        format!("{seed}# ---- Who may write which tuples\n{text}")
    }

    fn first_admin(&self) -> String {
        let admin = self.store.new_object(self.kind, "first_admin");
        format!(
            "# ---- The first administrator

# GUESS: the store's tuples let nobody take some of the actions below, so this made-up first administrator may.
# Put in its place whoever writes the first tuples in your application.
type Agent = \"{admin}\";
define first_admin(u: Agent) = u = {admin};

"
        )
    }

    /// The relations on a type that the newcomer can have, the most powerful first.
    fn prizes(&self, kind: &'a str) -> impl Iterator<Item = Key<'a>> {
        let all = power(self.names, kind).into_iter().chain(self.names.held_on(kind));
        all.filter(|key| self.within_reach.contains(key))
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

    /// The relations on other types that a relation rests on, and that the newcomer can have.
    fn foreign(&self, key: Key<'a>) -> Vec<Key<'a>> {
        self.names
            .model
            .behind(key)
            .into_iter()
            .filter(|&other| other.0 != key.0 && self.within_reach.contains(&other))
            .collect()
    }

    fn escalations(&mut self) -> String {
        let kinds = self.names.model.types.keys().map(String::as_str).collect_vec();
        let indirect = |kind| self.prizes(kind).find(|&key| !self.foreign(key).is_empty());
        let mut targets = kinds.iter().filter_map(|&kind| indirect(kind)).collect_vec();
        if targets.is_empty() {
            targets.extend(kinds.iter().filter_map(|&kind| self.prizes(kind).next()));
        }
        let mut text = "# ---- Escalation\n".to_owned();
        for (at, key) in targets.into_iter().enumerate() {
            let (name, who) = (self.name(&["escalation", key.0][..1 + usize::from(at > 0)]), &self.newcomer);
            text += &format!(
                "\n# GUESS: a newcomer who acts alone never gets `{}` on a {}.\n\
                 query {name} by {{{who}}}: AG forall o: {}\n    [!{}({who}, o)];\n",
                key.1,
                key.0,
                self.names.sort(key.0),
                self.names.relation(key)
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
        let users = self
            .names
            .agents
            .all()
            .sorted_by_key(|&kind| kind != self.kind)
            .flat_map(of)
            .take(50)
            .collect_vec();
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
        let seen = pairs.iter().find_map(|&pair| Some((pair, self.names.object(viewer(pair)?))));
        let first =
            of(self.kind).next().map_or(format!("{}:example", self.kind), |user| self.names.object(user));
        let unseen = || pairs.first().map(|&pair| (pair, first.clone()));
        let Some(((shown, secret), viewer)) = seen.or_else(unseen) else {
            return self.plain_leak(&first);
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
    fn plain_leak(&mut self, viewer: &str) -> String {
        let Some((key, _)) = self.names.model.relations().find(|(key, _)| self.within_reach.contains(key))
        else {
            return String::new();
        };
        let (relation, sort) = (self.names.relation(key), self.names.sort(key.0));
        format!(
            "# ---- What the application shows\n\n# GUESS: anybody sees how many have `{}` on a {}.\n\
             define head_count(o: {sort}) = count x: Agent [{relation}(x, o)];\nread counts(u: Agent, o: {sort}): head_count(o);\n",
            key.1, key.0
        ) + &self.leak_query(viewer, key)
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
