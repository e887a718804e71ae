//! Gives a person one row of her own wherever the schema allows, as the back end would.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::fillers::{Choice, Person, Seal, Shape};
use super::layout::World;
use super::scene::{Played, Ran, Scene};
use super::sorts::{ColumnId, Inner, SortId};
use crate::budget::{Halt, Meter, effort};
use crate::import::postgres::catalogue::Generated;
use crate::import::postgres::code::RelationId;
use crate::import::postgres::value::{Type, Value, quoted_name};

/// Values that some columns must have.
pub type Variant = BTreeMap<usize, Value>;

impl World<'_> {
    /// The table that a column points at, unless everybody has rows of her own there.
    pub(super) fn shared_parent(&self, (id, column): ColumnId) -> Option<ColumnId> {
        let key = self.catalogue[id]
            .references()
            .iter()
            .find(|key| key.columns == [column] && !self.personal.contains(&key.parent))?;
        Some((key.parent, key.parent_columns[0]))
    }

    /// As private as its defaults make it. What no code looks at is marked, so that it is seen wherever it is shown.
    pub(super) fn first_choice(&self, column: ColumnId) -> Choice {
        let (definition, sort) = (&self.catalogue[column.0].columns[column.1], self.sorts.of(column));
        let (has_default, is_live) = (definition.default.is_some(), self.sorts.is_live(column));
        let is_markable = matches!(
            definition.ty,
            Type::Text(_) | Type::Uuid | Type::Json | Type::Int(_) | Type::Numeric(_)
        );
        let is_a_choice = self.sorts.has_literals(sort)
            || self.sorts[sort].is_ordered
            || self.sorts.counters.contains(&column);
        match () {
            () if definition.generated == Generated::Stored => Choice::Default,
            () if self.shared_parent(column).is_some() && has_default => Choice::Default,
            () if self.is_pointer(column) || self.has_own_parts(sort) => Choice::Own,
            () if self.is_key(column) && is_markable => Choice::Made(Shape::Plain),
            () if self.secrets.contains(&column)
                && (has_default || !self.sorts.in_policies.contains(&column)) =>
            {
                Choice::Made(Shape::Plain)
            }
            () if is_markable
                && !(is_live && (is_a_choice || self.sorts.in_policies.contains(&column)))
                && !self.sorts.counters.contains(&column) =>
            {
                Choice::Made(Shape::Plain)
            }
            () if has_default || !definition.is_required => Choice::Default,
            () => Choice::Made(Shape::Plain),
        }
    }

    fn has_own_parts(&self, sort: SortId) -> bool {
        self.sorts.within(sort).into_iter().skip(1).any(|inner| self.is_owned(inner))
    }

    /// Whether each person has a value of her own.
    pub fn is_owned(&self, sort: SortId) -> bool {
        let sort = self.sorts.root(sort);
        self.identities.contains(&sort)
            || self
                .origins
                .get(&sort)
                .is_some_and(|origins| origins.iter().any(|origin| self.personal.contains(&origin.0)))
    }

    /// None if it must point at a row that is not there.
    pub(super) fn chosen(
        &self,
        scene: &Scene,
        column: ColumnId,
        choice: &Choice,
        seal: Seal,
    ) -> Option<Value> {
        let (relation, sort, ty) = (&self.catalogue[column.0], self.sorts.of(column), self.type_of(column));
        let (person, is_required) =
            (seal.owner.unwrap_or(Person::Ann), relation.columns[column.1].is_required);
        match (choice, self.foreign_key(column)) {
            (Choice::Default, _) => Some(Value::Omitted),
            (Choice::Made(Shape::Plain), _)
                if seal.turn == 0
                    && seal.owner.is_some()
                    && self.is_origin(column)
                    && self.sorts[sort].is_tested =>
            {
                self.own_value(scene, person, sort)
            }
            (Choice::Made(shape), _) => {
                self.made_up(shape, ty, seal).or((!is_required).then_some(Value::Omitted))
            }
            (Choice::Own, Some(key)) => {
                let theirs = key.parent_columns[key.columns.iter().position(|own| *own == column.1)?];
                let parent =
                    scene.row_of(person, key.parent).filter(|_| key.parent != column.0 || is_required);
                let itself = || {
                    self.chosen(
                        scene,
                        (key.parent, theirs),
                        &self.first_choice((key.parent, theirs)),
                        self.seal((key.parent, theirs), seal.owner),
                    )
                };
                let is_circular = key.parent == column.0 && theirs != column.1 && is_required;
                parent
                    .map(|(_, row)| row.value(theirs).clone())
                    .or_else(|| if is_circular { itself() } else { (!is_required).then_some(Value::Omitted) })
            }
            (Choice::Own, None) if self.has_own_parts(sort) && !self.is_owned(sort) => {
                let own = |inner| {
                    let named = || self.sorts[inner].literals.iter().find(|it| **it != Value::Null).cloned();
                    if self.is_owned(inner) { self.own_value(scene, person, inner) } else { named() }
                        .into_iter()
                        .collect()
                };
                self.composed(sort, ty, &self.made_up(&Shape::Plain, &Type::Text(None), seal)?, &own).pop()
            }
            (Choice::Own, None) => match self.origins.get(&sort).filter(|_| !self.is_owned(sort)) {
                Some(origins) => scene
                    .row_of(person, origins[0].0)
                    .map(|(_, row)| row.value(origins[0].1).clone())
                    .or(Some(Value::Omitted)),
                None => self.own_value(scene, person, sort),
            },
        }
    }

    pub(super) fn seal(&self, column: ColumnId, owner: Option<Person>) -> Seal {
        Seal { owner, serial: self.sorts.serial(column), turn: 0 }
    }

    fn insertion(
        &self,
        scene: &Scene,
        owner: Option<Person>,
        id: RelationId,
        recipe: &[Choice],
        variant: &Variant,
    ) -> Option<String> {
        let (relation, mut given) = (&self.catalogue[id], Vec::new());
        for (index, column) in relation.live_columns() {
            let value = variant
                .get(&index)
                .cloned()
                .or_else(|| self.chosen(scene, (id, index), &recipe[index], self.seal((id, index), owner)))?;
            given.extend((value != Value::Omitted).then_some((column, value)));
        }
        let overrides = if given.iter().any(|(column, _)| column.generated == Generated::Identity) {
            " overriding system value"
        } else {
            ""
        };
        let (names, values) = (
            given.iter().map(|it| quoted_name(&it.0.name)).join(", "),
            given.iter().map(|it| it.1.literal()).join(", "),
        );
        let rest = if given.is_empty() {
            "default values".to_owned()
        } else {
            format!("({names}){overrides} values ({values})")
        };
        Some(format!("insert into {} {rest}", relation.sql_name()))
    }

    /// Has the back end run a statement for somebody. Whatever rows come of it are hers. Gives whether it succeeds.
    pub(super) fn arrange(
        &self,
        scene: &mut Scene,
        owner: Option<Person>,
        sql: String,
        meter: &Meter,
    ) -> Result<bool, Halt> {
        let caller = self.back_end(
            scene,
            owner.filter(|&person| {
                self.users.is_none_or(|users| scene.rows.contains_key(&(Some(person), users)))
            }),
        );
        let Ran { database: Some(after), trace } = self.run(&scene.database, &caller, &sql, meter)? else {
            return Ok(false);
        };
        let is_check = |span| {
            after
                .differing(&scene.database)
                .any(|id| self.catalogue[id].checks().iter().any(|it| it.condition.span == span))
        };
        let doubts = trace
            .guesses
            .iter()
            .filter(|guess| !is_check(guess.0))
            .chain(&trace.havocs)
            .map(|doubt| doubt.0)
            .collect_vec();
        scene.doubts.extend(doubts);
        for id in after.differing(&scene.database).collect_vec() {
            let owner = owner.filter(|_| self.personal.contains(&id));
            let new = after.rows(id).find(|(slot, _)| scene.database.row(id, *slot).is_none());
            if let Some((slot, row)) = new.filter(|_| !scene.rows.contains_key(&(owner, id))) {
                scene.rows.insert((owner, id), slot);
                for (sort, column) in
                    self.catalogue[id].live_columns().map(|(column, _)| (self.sorts.of((id, column)), column))
                {
                    let is_origin = self.is_origin((id, column)) && *row.value(column) != Value::Null;
                    scene.own.extend(
                        owner.filter(|_| is_origin).map(|person| ((person, sort), row.value(column).clone())),
                    );
                }
            }
        }
        self.record(scene, Played { caller, actor: None, sql, made: Vec::new() }, after);
        Ok(true)
    }

    /// Whether a row could be made. Constraints are met by changing a column of one that fails, at random, as WalkSAT does.
    pub(super) fn add_row(
        &self,
        scene: &mut Scene,
        owner: Option<Person>,
        id: RelationId,
        variant: &Variant,
        meter: &Meter,
    ) -> Result<bool, Halt> {
        let columns = &self.catalogue[id].columns;
        let first = (0..columns.len()).map(|column| self.first_choice((id, column))).collect_vec();
        let known = scene.recipes.get(&id).cloned();
        let (mut recipe, mut rng) =
            (known.as_deref().unwrap_or(&first).to_vec(), fastrand::Rng::with_seed(id.0 as u64));
        let caller = self.back_end(scene, owner);
        let attempt = |scene: &Scene, recipe: &[Choice]| {
            self.insertion(scene, owner, id, recipe, variant)
                .map(|sql| self.run(&scene.database, &caller, &sql, meter))
                .transpose()
        };
        for tries in 0.. {
            let Some(Ran { database, trace }) = attempt(scene, &recipe)? else { return Ok(false) };
            if database.is_some() {
                break;
            }
            let blamed = trace.culprits.filter(|culprits| culprits.0 == id).map(|culprits| culprits.1);
            let is_free = |column: &usize| {
                !variant.contains_key(column)
                    && !columns[*column].is_dropped
                    && columns[*column].generated != Generated::Stored
            };
            let suspects = (0..columns.len())
                .filter(|column| blamed.as_ref().is_none_or(|blamed| blamed.contains(column)))
                .filter(is_free);
            let Some(column) = rng.choice(suspects.collect_vec()).filter(|_| tries < effort::TRIES_AT_A_ROW)
            else {
                return Ok(false);
            };
            let shapes = self
                .shapes(self.sorts.of((id, column)), &columns[column].ty)
                .into_iter()
                .filter(|_| first[column] != Choice::Own);
            let absent = [Choice::Default, Choice::Made(Shape::Exactly(Value::Null))]
                .into_iter()
                .filter(|it| !columns[column].is_required || *it == Choice::Default);
            recipe[column] = rng
                .choice(shapes.map(Choice::Made).chain(absent).chain([first[column].clone()]).collect_vec())
                .unwrap_or(Choice::Default);
        }
        // The walk may have changed more than it had to.
        for column in (0..columns.len()).filter(|_| known.as_deref() != Some(&recipe)).collect_vec() {
            let marked = self
                .shapes(self.sorts.of((id, column)), &columns[column].ty)
                .into_iter()
                .filter(|shape| !matches!(shape, Shape::Exactly(_)));
            let marked = marked.map(Choice::Made).filter(|_| matches!(first[column], Choice::Made(_)));
            for better in [first[column].clone(), Choice::Default]
                .into_iter()
                .take(1 + usize::from(columns[column].default.is_some() && self.sorts.is_live((id, column))))
                .chain(marked)
            {
                let worse = std::mem::replace(&mut recipe[column], better);
                if worse == recipe[column]
                    || attempt(scene, &recipe)?.is_some_and(|ran| ran.database.is_some())
                {
                    break;
                }
                recipe[column] = worse;
            }
        }
        let Some(sql) = self.insertion(scene, owner, id, &recipe, variant) else { return Ok(false) };
        scene.recipes.entry(id).or_insert(recipe.into());
        self.arrange(scene, owner, sql, meter)
    }

    /// Whether the back end could give a row these values.
    pub(super) fn change_row(
        &self,
        scene: &mut Scene,
        person: Person,
        id: RelationId,
        variant: &Variant,
        meter: &Meter,
    ) -> Result<bool, Halt> {
        let Some((_, row)) = scene.row_of(person, id) else { return Ok(false) };
        let changes = variant
            .iter()
            .filter(|(column, value)| **value != Value::Omitted && row.value(**column) != *value);
        let sets = changes
            .map(|(&column, value)| {
                format!("{} = {}", quoted_name(&self.catalogue[id].columns[column].name), value.literal())
            })
            .join(", ");
        let sql = format!(
            "update {} set {sets} where {}",
            self.catalogue[id].sql_name(),
            self.condition_for(id, row)
        );
        Ok(sets.is_empty() || self.arrange(scene, Some(person), sql, meter)?)
    }

    /// A row that a trigger has made, or that had to wait for another, gets the values that it lacks.
    pub(super) fn fill_in(
        &self,
        scene: &mut Scene,
        person: Person,
        id: RelationId,
        meter: &Meter,
    ) -> Result<(), Halt> {
        let Some((_, row)) = scene.row_of(person, id).filter(|_| Some(id) != self.users) else {
            return Ok(());
        };
        let recipe = scene.recipes.get(&id);
        let lacking = self.catalogue[id]
            .live_columns()
            .map(|it| it.0)
            .filter(|&column| *row.value(column) == Value::Null);
        let value = |column: usize| {
            let choice =
                recipe.map_or_else(|| self.first_choice((id, column)), |recipe| recipe[column].clone());
            let is_due = if recipe.is_some() {
                choice == Choice::Own
            } else {
                self.shared_parent((id, column)).is_none()
            };
            let value = self.chosen(scene, (id, column), &choice, self.seal((id, column), Some(person)))?;
            (is_due && value != Value::Omitted).then_some((column, value))
        };
        let variant: Variant = lacking.filter_map(value).collect();
        if !self.change_row(scene, person, id, &variant, meter)? {
            for (column, value) in variant {
                self.change_row(scene, person, id, &[(column, value)].into(), meter)?;
            }
        }
        Ok(())
    }

    /// Values of a sort that is looked into, with what `inner` gives in each part that matters, and `plain` elsewhere.
    pub(super) fn composed(
        &self,
        sort: SortId,
        ty: &Type,
        plain: &Value,
        inner: &dyn Fn(SortId) -> Vec<Value>,
    ) -> Vec<Value> {
        let (parts, mut values) = (&self.sorts[sort].inner, Vec::new());
        let mut objects = vec![serde_json::Map::new()];
        for (way, &part) in parts.iter().filter(|(way, _)| **way != Inner::Length) {
            match way {
                Inner::Key(key) => {
                    // Past a few combinations, each key is varied by itself.
                    let bases = if objects.len() > effort::JSON_COMBINATIONS {
                        objects[..1].to_vec()
                    } else {
                        objects.clone()
                    };
                    for (mut object, value) in bases.into_iter().cartesian_product(inner(part)) {
                        object.insert(key.to_string(), value.json());
                        objects.push(object);
                    }
                }
                Inner::AnyKey => {
                    let held = parts
                        .get(&Inner::AnyValue)
                        .map(|&held| inner(held))
                        .filter(|held| !held.is_empty())
                        .unwrap_or(vec![true.into()]);
                    objects.extend(
                        inner(part).iter().cartesian_product(&held).map(|(key, value)| {
                            [(key.text().to_string(), value.json())].into_iter().collect()
                        }),
                    );
                }
                Inner::Element | Inner::Index(_) => {
                    values.extend(inner(part).into_iter().map(|element| Value::Array([element].into())))
                }
                Inner::Split(separator) => {
                    let places = self.sorts[part].inner.iter().filter_map(|(way, &segment)| match way {
                        Inner::Index(place @ -1..=8) if *place != 0 => Some((*place, segment)),
                        Inner::Element => Some((1, segment)),
                        _ => None,
                    });
                    let places: BTreeMap<_, _> = places.collect();
                    let last = places.keys().max().map_or(0, |last| *last.max(&0));
                    let segment = |place| {
                        Some(places.get(&place).map(|&it| inner(it)).unwrap_or_default())
                            .filter(|it| !it.is_empty())
                            .unwrap_or(vec![plain.clone()])
                    };
                    let paths = (1..=last)
                        .chain([-1])
                        .map(segment)
                        .multi_cartesian_product()
                        .take(effort::JSON_COMBINATIONS * 4);
                    values.extend(
                        paths.map(|segments| Value::from(segments.iter().map(Value::text).join(separator))),
                    );
                }
                Inner::AnyValue | Inner::Length => {}
            }
        }
        let objects = objects.into_iter().skip(1).map(|object| serde_json::Value::Object(object).into());
        let fitting = |value: Value| if *ty == Type::Json { Value::from(value.json()) } else { value };
        values.into_iter().map(fitting).chain(objects).collect()
    }
}
