//! Rows that make somebody a member of somebody else's team. They are told by what they do: put a newcomer into such a row,
//! and he may do more to the rows of the one whose team it names than to anybody else's.

use itertools::Itertools;

use super::fillers::{Choice, Person, Seal};
use super::layout::World;
use super::moves::{Blank, Door, Move, Part, Range};
use super::rows::Variant;
use super::scene::Scene;
use crate::budget::{Halt, Meter, effort};
use crate::import::postgres::catalogue::Generated;
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::meaning::{Circuit, Database, Lit, Row, Start};
use crate::import::postgres::value::{DAY, NOW, Type, Value};

/// Of the values of one column.
const MOST_GRADES: usize = 8;

#[derive(Clone, Debug)]
pub struct Membership {
    pub table: RelationId,
    /// The column that names the member.
    pub(super) member: usize,
    /// Those that name the team.
    pub(super) team: Vec<usize>,
    /// The values of the other columns with which he is one, the least first.
    pub grades: Vec<Variant>,
    /// Those with which he no longer is.
    pub(super) ended: Vec<Variant>,
    /// With its defaults the row makes no member yet.
    pub is_asked_for: bool,
}

impl Membership {
    /// Leaves an update no way to hand the row on to another person or team, which is no removal.
    pub fn keep_names(&self, play: &mut Move) {
        let is_name = |part| {
            part == Part::Value(self.member) || self.team.iter().any(|&column| part == Part::Value(column))
        };
        for blank in play
            .blanks
            .iter_mut()
            .filter(|blank| play.door == Door::Command(self.table, Command::Update) && is_name(blank.part))
        {
            (blank.plain, blank.range) = (vec![Value::Omitted, Value::Null], Range::None);
        }
    }
}

impl World<'_> {
    /// The columns whose values code tells apart, and which name no row of the person's.
    pub(super) fn knobs(&self, id: RelationId) -> Vec<(usize, Vec<Value>)> {
        let values = |column: usize| {
            let (sort, definition) = (self.sorts.of((id, column)), &self.catalogue[id].columns[column]);
            let listed = || {
                self.sorts[sort]
                    .literals
                    .iter()
                    .chain(&self.sorts[sort].allowed)
                    .filter(|it| **it != Value::Null)
                    .cloned()
                    .collect_vec()
            };
            let values = match (&definition.ty, self.shared_parent((id, column))) {
                _ if !self.sorts.is_live((id, column)) || definition.generated != Generated::No => {
                    return None;
                }
                (_, Some(_)) => Vec::new(),
                _ if self.is_pointer((id, column)) || self.is_key((id, column)) => return None,
                (Type::Bool, _) => vec![false.into(), true.into()],
                (Type::Enum(index), _) => {
                    self.catalogue.enums[*index].labels.iter().cloned().map(Value::Text).collect()
                }
                (Type::Time, _) if self.sorts.in_policies.contains(&(id, column)) => {
                    vec![Value::Time(NOW - DAY), Value::Time(NOW + DAY)]
                }
                (Type::Array(_) | Type::Json, _) => {
                    let literals = |inner| {
                        self.sorts[inner].literals.iter().filter(|it| **it != Value::Null).cloned().collect()
                    };
                    [listed(), self.composed(sort, &definition.ty, &Value::Null, &literals)].concat()
                }
                (Type::Text(_) | Type::Int(_), _) if self.sorts.has_literals(sort) => listed(),
                _ => return None,
            };
            Some((column, values.into_iter().unique().take(MOST_GRADES).collect()))
        };
        self.catalogue[id].live_columns().filter_map(|column| values(column.0)).collect()
    }

    /// Ways to set some of them. The first leaves all alone.
    pub(super) fn variants(
        &self,
        scene: &Scene,
        id: RelationId,
        knobs: &[(usize, Vec<Value>)],
    ) -> Vec<Variant> {
        let mut variants = vec![Variant::new()];
        for (column, values) in knobs {
            let rows = self.shared_parent((id, *column)).into_iter().flat_map(|(parent, key)| {
                scene.database.rows(parent).map(move |row| row.1.value(key).clone())
            });
            let values = values.iter().cloned().chain(rows.take(MOST_GRADES)).collect_vec();
            // Past a few combinations, each is varied by itself.
            let bases = if variants.len() * (values.len() + 1) > effort::VARIANTS_OF_A_ROW {
                variants[..1].to_vec()
            } else {
                variants.clone()
            };
            variants.extend(
                bases
                    .into_iter()
                    .cartesian_product(values)
                    .map(|(base, value)| base.into_iter().chain([(*column, value)]).collect()),
            );
        }
        variants.truncate(2 * effort::VARIANTS_OF_A_ROW);
        variants
    }

    /// Puts a person into a row that is otherwise the host's. Gives the slot if the schema allows it.
    pub(super) fn place(
        &self,
        scene: &mut Scene,
        membership: &Membership,
        [person, host]: [Person; 2],
        grade: &Variant,
        meter: &Meter,
    ) -> Result<Option<usize>, Halt> {
        let (id, mut variant) = (membership.table, grade.clone());
        let Some(member) = self.chosen(
            scene,
            (id, membership.member),
            &Choice::Own,
            self.seal((id, membership.member), Some(person)),
        ) else {
            return Ok(None);
        };
        if let Some(slot) =
            scene.rows.get(&(Some(person), id)).copied().filter(|_| self.is_key((id, membership.member)))
        {
            let hosts = |&column: &usize| {
                Some((
                    column,
                    self.chosen(scene, (id, column), &Choice::Own, self.seal((id, column), Some(host)))?,
                ))
            };
            variant.extend(membership.team.iter().filter_map(hosts));
            return Ok(self.change_row(scene, person, id, &variant, meter)?.then_some(slot));
        }
        variant.insert(membership.member, member);
        for (column, _) in self.catalogue[id]
            .live_columns()
            .filter(|column| !self.is_pointer((id, column.0)) && !grade.contains_key(&column.0))
        {
            let choice = scene
                .recipes
                .get(&id)
                .map_or_else(|| self.first_choice((id, column)), |recipe| recipe[column].clone());
            let seal = Seal { turn: 3, ..self.seal((id, column), Some(person)) };
            variant.extend(
                self.chosen(scene, (id, column), &choice, seal)
                    .filter(|_| self.is_key((id, column)))
                    .map(|value| (column, value)),
            );
        }
        let (rows, slot) = (scene.rows.clone(), scene.database.table(id).rows.len());
        let is_made = self.add_row(scene, Some(host), id, &variant, meter)?;
        scene.rows = rows;
        Ok(scene.database.row(id, slot).filter(|_| is_made).map(|_| slot))
    }

    /// The actor's inserts of a row that names Mallory and Ann's team.
    pub fn entries(&self, scene: &Scene, membership: &Membership, actor: Person) -> Vec<Move> {
        let door = Start::Command(membership.table, Command::Insert);
        let named = |play: Move| {
            let value = |blank: &Blank| match blank.part {
                Part::Value(at) if at == membership.member => {
                    self.own_value(scene, Person::Mallory, blank.sort)
                }
                Part::Value(at) if membership.team.contains(&at) => {
                    self.own_value(scene, Person::Ann, blank.sort)
                }
                _ => None,
            };
            play.with_some(play.blanks.iter().enumerate().filter_map(|(at, blank)| Some((at, value(blank)?))))
        };
        self.moves_among(scene, Some(actor), &[door]).into_iter().map(named).collect()
    }

    /// Has the back end make Mallory the least member that it can.
    pub fn enrol(&self, scene: &mut Scene, membership: &Membership, meter: &Meter) -> Result<bool, Halt> {
        for grade in &membership.grades {
            if self.place(scene, membership, [Person::Mallory, Person::Ann], grade, meter)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Where Mallory is a member of Ann's team of this grade, or else has any place in it that has not ended.
    pub fn is_member(
        &self,
        membership: &Membership,
        grade: Option<&Variant>,
        scene: &Scene,
        database: &Database,
        circuit: &mut Circuit,
    ) -> Lit {
        let id = membership.table;
        let own = |column: usize, person| {
            Some((
                column,
                self.chosen(scene, (id, column), &Choice::Own, self.seal((id, column), Some(person)))?,
            ))
        };
        let teams = membership
            .team
            .iter()
            .filter_map(|&column| own(column, Person::Ann))
            .filter(|own| own.1 != Value::Omitted);
        let names: Variant = own(membership.member, Person::Mallory).into_iter().chain(teams).collect();
        let fits = |row: &Row, variant: &Variant, circuit: &mut Circuit| {
            // Of a time it counts only whether it is there, and has passed.
            let kind = |value: &Value| {
                if let Value::Time(time) = value { Value::Bool(*time > NOW).text() } else { value.text() }
            };
            let columns = variant
                .iter()
                .map(|(&column, wanted)| {
                    row.cell(column).satisfies(|value| kind(value) == kind(wanted), circuit)
                })
                .collect_vec();
            circuit.and(columns)
        };
        let is_it = |row: &Row| {
            let mut needs = vec![row.present, fits(row, &names, circuit)];
            match grade {
                Some(grade) => needs.push(fits(row, grade, circuit)),
                None => needs.extend(
                    membership.ended.iter().map(|variant| !fits(row, variant, circuit)).collect_vec(),
                ),
            }
            circuit.and(needs)
        };
        let rows = database.table(id).rows.iter().map(is_it).collect_vec();
        circuit.or(rows)
    }
}
