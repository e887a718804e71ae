//! Enums, composite types and domains.

use itertools::Itertools;

use super::constraints::CONSTRAINT_WORDS;
use super::state::Migration;
use crate::import::postgres::catalogue::{Column, Domain, Kind, TypeEntry};
use crate::import::postgres::sql::{Cursor, Reading};
use crate::import::postgres::value::{Enumeration, Text};

impl Migration<'_> {
    pub(super) fn create_type(&mut self, mut tokens: Cursor) -> Reading<()> {
        let name = tokens.name()?;
        if tokens.eat("as enum") {
            let labels = tokens
                .bracketed()?
                .list()
                .iter_mut()
                .map(|label| label.string().map(|it| it.0))
                .try_collect()?;
            let (place, catalogue) = (self.place(name), &mut self.schema.catalogue);
            catalogue.types.entry(place).or_insert(TypeEntry::Enum(catalogue.enums.len()));
            catalogue.enums.push(Enumeration { labels });
        } else if tokens.eat("as") && tokens.sees("(") {
            let field = |mut field: Cursor| {
                Reading::Ok(Column::new(
                    field.word()?,
                    self.schema.catalogue.type_named(&field.type_name()?, &self.path),
                ))
            };
            let columns = tokens.bracketed()?.list().into_iter().map(field).try_collect()?;
            if let Some(id) = self.add_relation(name, Kind::Composite) {
                self.relation(id).columns = columns;
            }
        }
        Ok(())
    }

    pub(super) fn create_domain(&mut self, mut tokens: Cursor) -> Reading<()> {
        let place = self.place(tokens.name()?);
        tokens.eat("as");
        let (spelling, catalogue) =
            (tokens.until(&CONSTRAINT_WORDS).type_name()?, &mut self.schema.catalogue);
        let mut constraints =
            catalogue.domain(&spelling, &self.path).map(|base| base.constraints.clone()).unwrap_or_default();
        constraints.push((tokens.text().into(), tokens.span()));
        let domain = Domain { base: catalogue.type_named(&spelling, &self.path), constraints };
        catalogue.types.entry(place).or_insert(TypeEntry::Domain(domain));
        Ok(())
    }

    pub(super) fn alter_type(&mut self, mut tokens: Cursor) -> Reading<()> {
        let name = tokens.name()?;
        let change = tokens.eat_any(&[
            "owner to",
            "rename to",
            "set schema",
            "add value if not exists",
            "add value",
            "rename value",
        ]);
        let (place, catalogue) =
            (self.schema.catalogue.type_place(&name, &self.path), &mut self.schema.catalogue);
        match (change, place.as_ref().map(|place| (place, catalogue.types[place].clone()))) {
            (Some("owner to"), _) => {}
            (Some(change @ ("rename to" | "set schema")), Some(((schema, name), entry))) => {
                let new = if change == "rename to" {
                    (schema.clone(), tokens.word()?)
                } else {
                    (tokens.word()?, name.clone())
                };
                catalogue.types.remove(&(schema.clone(), name.clone()));
                catalogue.types.insert(new, entry);
            }
            (Some(change), Some((_, TypeEntry::Enum(index)))) => {
                let (mut labels, label) = (catalogue.enums[index].labels.to_vec(), tokens.string()?.0);
                let side = tokens.eat_any(&["before", "after", "to"]);
                let other = side.map(|_| tokens.string()).transpose()?.map(|other| other.0);
                let place_of = |wanted: Option<&Text>| labels.iter().position(|label| Some(label) == wanted);
                match (place_of(Some(&label)), place_of(other.as_ref()), other) {
                    (Some(at), _, Some(new)) if change == "rename value" => labels[at] = new,
                    (Some(_), ..) => {}
                    (None, at, _) => labels
                        .insert(at.map_or(labels.len(), |at| at + usize::from(side == Some("after"))), label),
                }
                catalogue.enums[index].labels = labels.into();
            }
            _ => return Err(format!("this change to the type `{name}` is not modelled").into()),
        }
        Ok(())
    }
}
