//! Grants and policies.

use itertools::Itertools;

use super::database::{Cells, Row};
use super::machine::{Frame, Machine, Rule};
use super::program::{Start, recalled};
use super::summary::{Lit, Summary};
use crate::budget::Halt;
use crate::import::postgres::catalogue::{Acl, Policy, Privilege, View};
use crate::import::postgres::code::{Change, Command, Expr, FunctionId, RelationId, Sql, Uses, Write};
use crate::import::postgres::value::{SqlState, Text};

/// Which of a policy's conditions a row is held against.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Clause {
    Using,
    /// `WITH CHECK`, or `USING` where there is none.
    Check,
}

impl Clause {
    fn of(self, policy: &Policy) -> Option<&Sql<Expr>> {
        policy.check.as_ref().filter(|_| self == Self::Check).or(policy.using.as_ref())
    }
}

impl<'a> Machine<'a> {
    fn holds(&self, role: &str, acl: &Acl, test: impl Fn(Privilege) -> bool) -> bool {
        self.catalogue.holds(role, acl, self.program.assumes_grants, test)
    }

    /// With no column named, a grant on any will do.
    fn may(&self, role: &str, command: Command, id: RelationId, columns: &[usize]) -> bool {
        let has = |column: Option<usize>| {
            self.holds(role, &self.catalogue[id].acl, |held| match held {
                Privilege::Column(on, own) => on == command && column.is_none_or(|column| column == own),
                _ => held == Privilege::Table(command),
            })
        };
        has(None) && columns.iter().all(|&column| has(Some(column)))
    }

    fn may_name(&self, schema: &Text) -> bool {
        let acl = self.catalogue.schemas.get(schema);
        acl.is_none_or(|acl| self.holds(&self.user, acl, |held| held == Privilege::Use))
    }

    /// Raises what PostgreSQL would before it looks at any row. The names are looked up now, as the current user.
    pub(super) fn admit(&mut self, uses: &Uses) -> Result<(), Halt> {
        let catalogue = self.catalogue;
        let mut schemas = (uses.scans.iter().map(|&id| &catalogue[id].schema))
            .chain(uses.calls.iter().map(|&id| &catalogue[id].schema));
        let refusal = match schemas.all(|schema| self.may_name(schema)) {
            true => self.refusal(uses, &self.reader, &mut Vec::new()),
            false => Some(SqlState::PRIVILEGE),
        };
        refusal.into_iter().for_each(|code| self.raise(code, Lit::TRUE));
        self.meter.spend(4 + uses.columns.len())
    }

    /// `open` has the tables whose policies are being written out.
    fn refusal(&self, uses: &Uses, reader: &Text, open: &mut Vec<RelationId>) -> Option<SqlState> {
        let expanded =
            uses.scans.iter().filter_map(|&id| self.refusal_within(id, Command::Select, reader, open));
        let may_call =
            |&id: &FunctionId| self.holds(&self.user, &self.catalogue[id].acl, |held| held == Privilege::Use);
        let may_read = |&id: &RelationId| {
            let columns = uses.columns.range((id, 0)..(id, usize::MAX)).map(|column| column.1).collect_vec();
            self.may(reader, Command::Select, id, &columns)
        };
        let is_granted = uses.calls.iter().all(may_call) && uses.scans.iter().all(may_read);
        gravest(expanded.chain((!is_granted).then_some(SqlState::PRIVILEGE)))
    }

    /// That of a view's query, or of a table's policies.
    fn refusal_within(
        &self,
        id: RelationId,
        command: Command,
        reader: &Text,
        open: &mut Vec<RelationId>,
    ) -> Option<SqlState> {
        let is_outermost = open.is_empty();
        let mut expand = || {
            let view = self.catalogue[id].view();
            let policies = self
                .catalogue
                .policies_for(reader, id, command)
                .filter(|_| self.catalogue.is_subject_to_policies(reader, id));
            let policies = policies.collect_vec();
            let has_subquery =
                policies.iter().flat_map(|policy| policy.conditions()).any(|it| it.uses.has_subquery);
            if (has_subquery || view.is_some()) && open.contains(&id) {
                return Some(SqlState::RECURSION);
            }
            // A halt is seen at the next step.
            self.meter.spend(16).ok()?;
            let clauses = match command {
                Command::Select | Command::Delete => &[Clause::Using][..],
                Command::Insert => &[Clause::Check],
                Command::Update => &[Clause::Using, Clause::Check],
            };
            let is_needed = |clause: &&Clause| {
                policies.iter().any(|policy| !policy.is_restrictive && clause.of(policy).is_some())
            };
            let conditions = clauses
                .iter()
                .filter(is_needed)
                .flat_map(|clause| policies.iter().filter_map(|policy| clause.of(policy)));
            open.push(id);
            let of_view =
                view.and_then(|view| self.refusal(&view.query.uses, &self.reader_of(id, view), open));
            let refusal =
                gravest(conditions.filter_map(|it| self.refusal(&it.uses, reader, open)).chain(of_view));
            open.pop();
            refusal
        };
        if is_outermost {
            recalled(&self.program.refusals, ([self.user.clone(), reader.clone()], id, command), expand)
        } else {
            expand()
        }
    }

    pub(super) fn reader_of(&self, id: RelationId, view: &View) -> Text {
        if view.is_invoker { self.user.clone() } else { self.catalogue[id].acl.owner.clone() }
    }

    /// The same for a write. Returns the role whose policies it meets.
    pub(super) fn admit_write(&mut self, write: &Write) -> Text {
        let catalogue = self.catalogue;
        let view = write.through.and_then(|id| Some((id, catalogue[id].view()?)));
        let reader = view.map_or(self.reader.clone(), |(id, view)| self.reader_of(id, view));
        let columns = |sets: &[(usize, Expr)]| sets.iter().map(|set| set.0).collect_vec();
        let mut needs = match &write.change {
            Change::Insert(insert) => {
                let sets = insert.conflict.iter().filter(|conflict| !conflict.sets.is_empty());
                [(Command::Insert, insert.columns.clone())]
                    .into_iter()
                    .chain(sets.map(|it| (Command::Update, columns(&it.sets))))
                    .collect()
            }
            Change::Update(sets) => vec![(Command::Update, columns(sets))],
            Change::Delete => vec![(Command::Delete, Vec::new())],
        };
        needs.extend(
            (!write.reads.is_empty()).then(|| (Command::Select, write.reads.iter().copied().collect())),
        );
        let is_granted = |(command, columns): &(Command, Vec<usize>)| {
            let may_use = |(id, view): (RelationId, &View)| {
                let own = view.updatable.iter().flat_map(|it| {
                    it.columns.iter().positions(|it| it.is_some_and(|it| columns.contains(&it)))
                });
                self.may(&self.reader, *command, id, &own.collect_vec())
            };
            view.is_none_or(may_use) && self.may(&reader, *command, write.table, columns)
        };
        let is_granted = needs.iter().all(is_granted)
            && self.may_name(&catalogue[write.through.unwrap_or(write.table)].schema);
        let expanded = needs
            .iter()
            .filter_map(|need| self.refusal_within(write.table, need.0, &reader, &mut Vec::new()));
        let refusal = gravest(expanded.chain((!is_granted).then_some(SqlState::PRIVILEGE)));
        refusal.into_iter().for_each(|code| self.raise(code, Lit::TRUE));
        reader
    }

    /// Where the policies for a command let a row through: some permissive one, and every restrictive one.
    pub(super) fn permits(
        &mut self,
        id: RelationId,
        (command, clause): (Command, Clause),
        cells: &Cells,
        slot: Option<usize>,
    ) -> Result<Lit, Halt> {
        let (catalogue, reader) = (self.catalogue, self.reader.clone());
        if !catalogue.is_subject_to_policies(&reader, id) {
            return Ok(Lit::TRUE);
        }
        let conditions = catalogue
            .policies_for(&reader, id, command)
            .filter_map(|policy| Some((policy, clause.of(policy)?)));
        let (restrictive, permissive): (Vec<_>, Vec<_>) = conditions.partition(|it| it.0.is_restrictive);
        let is_own = self.stack.is_empty();
        self.stack.push(Start::Command(id, command));
        let verdict = self.in_frame(Frame::about(cells.clone()), |this| {
            let test = |this: &mut Self, (policy, condition): &(&Policy, &Sql<Expr>)| {
                this.place = policy.span;
                let value = this.evaluate(&condition.body)?;
                let index = catalogue[id].policies().iter().position(|other| std::ptr::eq(other, *policy));
                let is_met = is_own && !policy.is_restrictive && value.is(&true.into()) == Lit::TRUE;
                this.trace
                    .rules
                    .extend(index.filter(|_| is_met).map(|index| (Rule::Policy(id, index), slot)));
                Ok(value)
            };
            let all = [None].into_iter().chain(restrictive.iter().map(Some)).collect_vec();
            this.connected(true, &all, |this, part| match part {
                None => this.connected(false, &permissive, test),
                Some(policy) => test(this, policy),
            })
        });
        self.stack.pop();
        verdict.map(|verdict: Summary| self.decide(&verdict, true))
    }

    /// The rows of a view, or those of a table that the policies show, each in its slot.
    pub fn scan(&mut self, id: RelationId) -> Result<Vec<Row>, Halt> {
        self.remembered(Start::Command(id, Command::Select), &[], |this| {
            this.trace.touched.insert(id);
            if let Some(view) = this.catalogue[id].view() {
                let roles = [this.user.clone(), this.reader_of(id, view)];
                return this.as_roles(roles, |this| {
                    this.in_frame(Frame::default(), |this| {
                        this.place = this.catalogue[id].span;
                        this.query(&view.query.body)
                    })
                });
            }
            let mut rows = this.database.table(id).rows.clone();
            for (slot, row) in rows.iter_mut().enumerate().filter(|(_, row)| row.present != Lit::FALSE) {
                let shown = this.when(row.present, |this| {
                    this.permits(id, (Command::Select, Clause::Using), &row.cells, Some(slot))
                })?;
                row.present = this.and([row.present, shown]);
            }
            Ok(rows)
        })
    }
}

/// Policies are written out before any grant is checked.
fn gravest(refusals: impl Iterator<Item = SqlState>) -> Option<SqlState> {
    refusals.max_by_key(|&code| code == SqlState::RECURSION)
}
