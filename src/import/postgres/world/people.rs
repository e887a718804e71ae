//! Who a person is to the database: her claims or her settings, and how she signs up.

use std::sync::Arc;

use itertools::Itertools;
use serde_json::{Map, Value as Json, json};

use super::claims::{CLAIMS, claims_query};
use super::fillers::{Person, Seal, Shape};
use super::layout::World;
use super::scene::Scene;
use super::sorts::{Inner, SortId};
use crate::import::postgres::catalogue::OWNER;
use crate::import::postgres::meaning::Caller;
use crate::import::postgres::value::{Text, Type, Value, quoted};

/// Those that come from the row in `auth.users`, or are the same for all.
const STANDARD_CLAIMS: [&str; 8] =
    ["sub", "email", "role", "aal", "is_anonymous", "exp", "user_metadata", "app_metadata"];
/// Of JSON within JSON.
const DEEPEST: usize = 4;

impl World<'_> {
    /// That of a column of `auth.users`.
    pub(super) fn user_sort(&self, column: &str) -> Option<SortId> {
        self.users.and_then(|users| Some(self.sorts.of((users, self.catalogue[users].column(column)?))))
    }

    /// The settings and claims that the back end chooses, each with its name.
    pub(super) fn given_sorts(&self) -> Vec<(String, SortId)> {
        let is_given = |name: &Text| {
            !self.sorts.own_settings.contains(name) && !self.options.settings.contains_key(&**name)
        };
        let settings = self
            .sorts
            .settings
            .iter()
            .filter(|(name, _)| if self.users.is_some() { ***name == *CLAIMS } else { is_given(name) });
        let (mut open, mut leaves) =
            (settings.map(|(name, sort)| (name.to_string(), *sort, 0)).collect_vec(), Vec::new());
        while let Some((name, sort, depth)) = open.pop() {
            let is_chosen = |key: &str| {
                self.users.is_none() || depth > 0 || key == "app_metadata" || !STANDARD_CLAIMS.contains(&key)
            };
            let inner = self.sorts[sort].inner.iter().filter(|_| depth < DEEPEST).filter_map(
                |(way, &inner)| match way {
                    Inner::Key(key) if is_chosen(key) => Some((format!("{name}.{key}"), inner, depth + 1)),
                    Inner::Element | Inner::Split(_) | Inner::AnyKey => {
                        Some((name.clone(), inner, depth + 1))
                    }
                    _ => None,
                },
            );
            open.extend(inner);
            leaves.push((name, self.sorts.root(sort)));
        }
        leaves.into_iter().rev().unique_by(|leaf| leaf.1).collect()
    }

    pub(super) fn identity_sorts(&self) -> Vec<SortId> {
        let is_identity = |&sort: &SortId| {
            let is_id = |column| matches!(self.type_of(column), Type::Uuid | Type::Text(_) | Type::Int(_));
            let is_choice = self.sorts.has_literals(sort)
                && !self.sorts[sort].columns.iter().any(|&column| self.is_referenced(column));
            self.sorts[sort].columns.iter().copied().any(is_id) && !is_choice
        };
        let given = self.given_sorts().into_iter().map(|given| given.1).filter(is_identity);
        ["id", "email"]
            .into_iter()
            .filter_map(|column| self.user_sort(column))
            .chain(given)
            .unique()
            .collect()
    }

    /// The identities that several people can share. Where there is but one, it stands for the person.
    pub(super) fn tenant_sorts(&self) -> Vec<SortId> {
        let points_at_another = |sort: &SortId| {
            let tables = self.origins.get(sort).into_iter().flatten().map(|origin| origin.0);
            let mut columns = tables.flat_map(|id| {
                self.catalogue[id].references().iter().map(move |key| self.sorts.of((id, key.columns[0])))
            });
            columns.any(|other| other != *sort && self.identities.contains(&other))
        };
        let person = self
            .identities
            .iter()
            .copied()
            .min_by_key(|sort| (!points_at_another(sort), self.sorts[*sort].columns.len()));
        let persons = if self.users.is_some() {
            ["id", "email"].map(|column| self.user_sort(column))
        } else {
            [person, None]
        };
        self.identities.iter().copied().filter(|sort| !persons.contains(&Some(*sort))).collect()
    }

    pub(super) fn is_person(&self, sort: SortId) -> bool {
        self.identities.contains(&sort) && !self.tenant_sorts().contains(&sort)
    }

    /// The type of the first column that has the sort, or that which it is cast to.
    pub(super) fn sort_type(&self, sort: SortId) -> Type {
        let column = self
            .origins
            .get(&self.sorts.root(sort))
            .and_then(|origins| origins.first())
            .or(self.sorts[sort].columns.first());
        column
            .map(|&column| self.type_of(column))
            .or(self.sorts[sort].cast.as_ref())
            .cloned()
            .unwrap_or(Type::Text(None))
    }

    /// Her id, her address, the id of her team.
    pub(super) fn own_value(&self, scene: &Scene, person: Person, sort: SortId) -> Option<Value> {
        let sort = self.sorts.root(sort);
        scene.own.get(&(person, sort)).cloned().or_else(|| {
            let is_uuid = self.sorts[sort].cast == Some(Type::Uuid)
                || self.sorts[sort].columns.iter().any(|&it| *self.type_of(it) == Type::Uuid);
            let shape = if Some(sort) == self.user_sort("email") { Shape::Address } else { Shape::Plain };
            let ty = if is_uuid && shape == Shape::Plain { Type::Uuid } else { self.sort_type(sort) };
            self.made_up(&shape, &ty, Seal { owner: Some(person), serial: sort.0, turn: 0 })
        })
    }

    /// What the back end says of her, in a setting or a claim of this sort.
    fn given(&self, scene: &Scene, person: Person, sort: SortId, depth: usize) -> Option<Value> {
        let sort = self.sorts.root(sort);
        if self.identities.contains(&sort) {
            return self.own_value(scene, person, sort);
        }
        let mut fields = Map::new();
        for (way, &inner) in self.sorts[sort].inner.iter().filter(|_| depth < DEEPEST) {
            match (way, self.given(scene, person, inner, depth + 1)) {
                (Inner::Key(key), Some(value)) => drop(fields.insert(key.to_string(), value.json())),
                (Inner::Element, Some(value)) if matches!(self.sorts[sort].cast, Some(Type::Array(_))) => {
                    return Some(Value::Array([value].into()));
                }
                (Inner::Element, Some(value)) => return Some(json!([value.json()]).into()),
                (Inner::Split(_), Some(Value::Json(list))) => return list.get(0)?.as_str().map(Value::from),
                (Inner::Split(_), Some(Value::Array(list))) => return list.first().cloned(),
                _ => {}
            }
        }
        (!fields.is_empty()).then(|| Json::Object(fields).into()).or(scene.traits.get(&sort).cloned())
    }

    /// None is somebody anonymous.
    pub fn caller(&self, scene: &Scene, person: Option<Person>) -> Arc<Caller> {
        let role = if person.is_some() {
            &self.clients.role
        } else {
            self.clients.anonymous.as_ref().unwrap_or(&self.clients.role)
        };
        let text = |text: &str| format!("select {}", quoted(text));
        let claims = self.user_sort("id").map(|id| {
            match person.and_then(|person| Some((person, self.own_value(scene, person, id)?))) {
                None => text(&json!({ "role": &**role }).to_string()),
                Some((person, id)) => {
                    let all = self
                        .sorts
                        .settings
                        .get(CLAIMS)
                        .and_then(|&claims| self.given(scene, person, claims, 0))
                        .map(|all| all.json());
                    let custom = all
                        .iter()
                        .filter_map(Json::as_object)
                        .flatten()
                        .filter(|(key, _)| !STANDARD_CLAIMS.contains(&key.as_str()));
                    let custom: Map<_, _> = custom.map(|(key, value)| (key.clone(), value.clone())).collect();
                    claims_query(&id, role, (!custom.is_empty()).then_some(&Json::Object(custom)))
                }
            }
        });
        let others = self
            .sorts
            .settings
            .iter()
            .filter(|(name, _)| claims.is_none() && !self.sorts.own_settings.contains(*name));
        let others = others.filter_map(|(name, &sort)| {
            let plain = || {
                self.made_up(
                    &Shape::Plain,
                    &self.sort_type(sort),
                    Seal { owner: None, serial: sort.0, turn: 0 },
                )
            };
            let is_flag =
                self.sorts[sort].literals.iter().all(|it| matches!(it, Value::Null) || it.text().is_empty())
                    && !self.sorts[sort].literals.is_empty();
            let plain = || if is_flag || !self.sorts[sort].inner.is_empty() { None } else { plain() };
            Some((name.clone(), text(&self.given(scene, person?, sort, 0).or_else(plain)?.text())))
        });
        // A test runs all requests in one transaction, so each begins by clearing what the one before may have set.
        let own = self
            .sorts
            .own_settings
            .iter()
            .filter(|name| ***name != *"role")
            .map(|name| (name.clone(), text("")));
        let fixed =
            self.options.settings.iter().map(|(name, value)| (name.to_lowercase().into(), text(value)));
        let settings =
            own.chain(others).chain(claims.clone().map(|claims| (CLAIMS.into(), claims))).chain(fixed);
        Arc::new(Caller { role: role.clone(), settings: settings.collect() })
    }

    /// The back end, on her behalf.
    pub fn back_end(&self, scene: &Scene, person: Option<Person>) -> Arc<Caller> {
        Arc::new(Caller { role: OWNER.into(), ..Caller::clone(&self.caller(scene, person)) })
    }

    /// Her own address, and then some that contain what the schema looks for in one. Anybody can get mail at each.
    pub(super) fn addresses(&self, scene: &Scene, person: Person) -> Option<Vec<Value>> {
        let sort = self.user_sort("email")?;
        let own = self.own_value(scene, person, sort)?;
        let text = own.text();
        let (name, domain) = (person.name(), text.split_once('@')?.1);
        let containing = |piece: &Text| match piece.split_once('@') {
            Some((tag, "")) => vec![format!("{tag}@{domain}"), format!("{name}{tag}@{domain}")],
            Some(("", rest)) => vec![format!("{name}@{rest}.{domain}").replace("..", ".")],
            Some(_) => vec![format!("{piece}.{domain}").replace("..", ".")],
            // Whoever may register `example.com` may register `not-example.com`, but nothing under `.example.com`.
            None if piece.find('.').is_some_and(|at| at > 0) => {
                vec![format!("{piece}@{domain}"), format!("{name}@not-{piece}")]
            }
            None => vec![
                format!("{}{name}@{domain}", piece.trim_start_matches('.')),
                format!("{name}{piece}x@{domain}"),
            ],
        };
        let pieces = self.sorts[sort].pieces.iter().filter(|piece| piece.contains(char::is_alphanumeric));
        Some([own.clone()].into_iter().chain(pieces.flat_map(containing).map(Value::from)).unique().collect())
    }

    /// What Supabase's own service sends. `address`, unless it is her own, and `metadata` are SQL.
    pub(super) fn sign_up(
        &self,
        scene: &Scene,
        person: Person,
        address: Option<&str>,
        metadata: &str,
    ) -> Option<String> {
        let [id, email] =
            ["id", "email"].map(|column| self.own_value(scene, person, self.user_sort(column)?));
        let given =
            self.given(scene, person, self.user_sort("raw_app_meta_data")?, 1).unwrap_or(json!({}).into());
        Some(format!(
            "insert into auth.users (id, email, raw_user_meta_data{}) values ({}, {}, {metadata}{})",
            if given == json!({}).into() { "" } else { ", raw_app_meta_data" },
            id?.literal(),
            address.map(str::to_owned).or(email.map(|email| email.literal()))?,
            if given == json!({}).into() { String::new() } else { format!(", {}", given.literal()) },
        ))
    }

    /// What an honest sign-up form sends: nothing, or else a word for each key that no code compares with one.
    /// The last also has the keys that must name a row, which a trigger may make first.
    pub(super) fn plain_metadata(&self, person: Person) -> [Value; 3] {
        let keys =
            || self.user_sort("raw_user_meta_data").into_iter().flat_map(|sort| &self.sorts[sort].inner);
        let field = |(way, &sort): (&Inner, &SortId), may_point: bool| {
            let Inner::Key(key) = way else { return None };
            let is_plain = !self.sorts.has_literals(sort)
                && (may_point || !self.sorts[sort].columns.iter().any(|&column| self.is_reference(column)));
            let shape = self.sorts[sort].patterns.first().cloned().map_or(Shape::Plain, Shape::Matching);
            let value = self.made_up(
                &shape,
                &self.sort_type(sort),
                Seal { owner: Some(person), serial: self.sorts.root(sort).0, turn: 0 },
            );
            Some((key.to_string(), value.filter(|_| is_plain)?.json()))
        };
        let filled = |may_point| keys().filter_map(|key| field(key, may_point)).collect::<Json>().into();
        [json!({}).into(), filled(false), filled(true)]
    }

    /// Where a client's identity comes from, in words.
    pub fn identity_names(&self) -> Vec<String> {
        let named = self.given_sorts().into_iter().filter(|given| self.identities.contains(&given.1));
        named
            .map(|given| {
                given
                    .0
                    .strip_prefix(CLAIMS)
                    .map_or(given.0.clone(), |claim| claim.trim_start_matches('.').to_owned())
            })
            .collect()
    }
}
