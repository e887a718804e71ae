//! A leak or a doubt as a table: steps along the top, and under them the secret and what the agent has.

use itertools::Itertools;

use crate::analysis::secret_value;
use crate::policy::Type;
use crate::refine::{Doubt, Possible, Round, Visible};
use crate::syntax::ast::LocalKind;
use crate::system::{About, Counterexample, Local, NodeId, Secret, System, Watch};

/// More rows than this of what the agent sees would bury the story.
const SIGHTS: usize = 6;

pub struct Timeline {
    /// Whose view it is.
    pub agents: String,
    /// For each column, the state that the first run is in.
    pub nodes: Vec<NodeId>,
    pub rows: Vec<Row>,
    /// How many visible watches have no row.
    pub left_out: usize,
}

pub struct Row {
    pub role: Role,
    pub label: String,
    pub cells: Vec<Cell>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Steps,
    Secret,
    Sight,
    Mind,
}

#[derive(Clone)]
pub struct Cell {
    pub text: String,
    pub tone: Tone,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tone {
    Plain,
    /// As in the column before.
    Same,
    Changed,
    Hidden,
    Refused,
    Known,
    /// It tells the two runs apart.
    Parts,
}

impl Cell {
    fn new(text: impl Into<String>, tone: Tone) -> Self {
        Self { text: text.into(), tone }
    }

    /// With a sign for its tone, so that no colour is needed.
    pub fn marked(&self) -> String {
        let sign = match self.tone {
            Tone::Changed => "▸",
            Tone::Refused => "✗ ",
            Tone::Known => "◆ ",
            Tone::Parts => "≠ ",
            Tone::Plain | Tone::Same | Tone::Hidden => "",
        };
        format!("{sign}{}", self.text)
    }
}

/// One run, spread over the columns. It stands still where the same node comes twice.
struct Lane<'a> {
    system: &'a System,
    tree: &'a Counterexample,
    nodes: Vec<NodeId>,
    /// Whether several agents pool what they have, so that a row must say whose it is.
    is_group: bool,
}

impl Lane<'_> {
    fn each(&self, cell: impl Fn(NodeId, bool) -> Cell) -> Vec<Cell> {
        self.nodes
            .iter()
            .enumerate()
            .map(|(at, &node)| cell(node, at > 0 && self.nodes[at - 1] != node))
            .collect()
    }

    fn steps(&self, label: &str) -> Row {
        let mut cells = self.each(|node, moved| match self.tree.parent(node).filter(|_| moved) {
            Some((_, step)) => Cell::new(
                self.system.action_name(step.action),
                if step.refused { Tone::Refused } else { Tone::Plain },
            ),
            None => Cell::new("·", Tone::Same),
        });
        cells[0] = Cell::new("start", Tone::Plain);
        Row { role: Role::Steps, label: label.to_owned(), cells }
    }

    fn values(&self, role: Role, label: String, value: impl Fn(NodeId) -> Cell) -> Row {
        let mut cells = self.each(|node, _| value(node));
        for at in 1..cells.len() {
            cells[at].tone = match (cells[at].text == cells[at - 1].text, cells[at].tone) {
                (false, _) => Tone::Changed,
                (true, Tone::Hidden) => Tone::Hidden,
                (true, _) => Tone::Same,
            };
        }
        Row { role, label, cells }
    }

    fn secret(&self, secret: &Secret) -> Option<Row> {
        let formulas = self.system.violation.formulas(secret)?;
        Some(self.values(Role::Secret, format!("secret {}", secret.text), |node| {
            let state = &self.tree.nodes[node].state;
            Cell::new(
                secret_value(self.system, secret, state)
                    .unwrap_or_else(|| self.system.holds(formulas[0], state).to_string()),
                Tone::Plain,
            )
        }))
    }

    fn messages(&self, inbox: Local) -> Vec<Cell> {
        self.each(|node, moved| {
            let step = self.tree.parent(node).filter(|_| moved);
            let received =
                step.map(|(from, attempt)| self.system.received(&self.tree.nodes[from].state, attempt));
            match received.into_iter().flatten().find(|received| received.inbox == inbox.pair) {
                Some(received) => Cell::new(self.system.value_name(inbox, received.value), Tone::Changed),
                None => Cell::new("·", Tone::Same),
            }
        })
    }

    fn sight(&self, watch: Watch) -> Row {
        self.sight_as("sees", watch)
    }

    /// `sees` is the verb for a copy.
    fn sight_as(&self, sees: &str, watch: Watch) -> Row {
        let system = self.system;
        let agent = if self.is_group {
            format!("{} ", system.vocabulary().object_name(system.watcher(watch)))
        } else {
            String::new()
        };
        let local = match watch {
            Watch::Local(local) => local,
            Watch::Deeds(deeds) => {
                let cells = self.each(|node, moved| {
                    match self.tree.parent(node).filter(|step| moved && system.deeds_of(step.1) == deeds) {
                        Some(_) if deeds.refused => Cell::new("refused", Tone::Refused),
                        Some(_) => Cell::new("done", Tone::Changed),
                        None => Cell::new("·", Tone::Same),
                    }
                });
                let verb = if deeds.refused { "tries" } else { "does" };
                return Row {
                    role: Role::Sight,
                    label: format!("{agent}{verb} {}", system.policy.actions[deeds.rule].head.name),
                    cells,
                };
            }
        };
        if let Some(inbox) = system.inbox(local.pair) {
            let place =
                if inbox.place == 0 { String::new() } else { format!(" (message {})", inbox.place + 1) };
            if system.observer().remembers() {
                return Row {
                    role: Role::Sight,
                    label: format!("{agent}is told{place}"),
                    cells: self.messages(local),
                };
            }
            let last = |node: NodeId| system.value_name(local, self.tree.nodes[node].state.local(local));
            return self.values(Role::Sight, format!("{agent}was last told{place}"), |node| {
                Cell::new(last(node), Tone::Plain)
            });
        }
        let verb = if local.kind == LocalKind::Sees { "may read" } else { sees };
        let label =
            format!("{agent}{verb} {}", system.vocabulary().atom_name(&system.pair(local.pair).observable));
        self.values(Role::Sight, label, |node| {
            let state = &self.tree.nodes[node].state;
            match (state.glimpse(local), state.local(local)) {
                (Some(value), _) => Cell::new(system.value_name(local, value), Tone::Plain),
                (None, kept) if kept == 0 || system.observer().remembers() => {
                    Cell::new("(hidden)", Tone::Hidden)
                }
                (None, kept) => Cell::new(format!("(was {})", system.value_name(local, kept)), Tone::Hidden),
            }
        })
    }
}

impl Row {
    fn moves(&self) -> bool {
        self.cells.iter().any(|cell| matches!(cell.tone, Tone::Changed | Tone::Refused))
    }
}

fn shown(system: &System, secret: &Secret, visible: &Visible) -> Vec<Watch> {
    system.watches_of(&secret.group).filter(|&watch| visible.reveals(watch)).collect()
}

fn mind(system: &System, secret: &Secret, Possible { values, is_all }: &Possible) -> Cell {
    let (offset, kind) =
        if let About::Value { offset, kind, .. } = secret.about { (offset, kind) } else { (0, Type::Truth) };
    let names = values.iter().map(|value| system.vocabulary().value_name(kind, offset + value)).collect_vec();
    let is_range =
        matches!(kind, Type::Number { .. }) && values.iter().tuple_windows().all(|(a, b)| a + 1 == *b);
    match (&names[..], is_all) {
        ([only], true) if kind == Type::Truth && values[0] == 0 => Cell::new(only, Tone::Plain),
        ([only], true) => Cell::new(only, Tone::Known),
        ([_], false) => Cell::new("?", Tone::Same),
        ([_, _], true) if kind == Type::Truth => Cell::new("both", Tone::Plain),
        ([first, _, .., last], true) if is_range => Cell::new(format!("{first}..{last}"), Tone::Plain),
        (_, true) => Cell::new(names.join(" or "), Tone::Plain),
        (_, false) => Cell::new(format!("{}+ values", names.len()), Tone::Plain),
    }
}

impl Timeline {
    /// `possible` is none while it is being worked out.
    pub fn of_leak(system: &System, round: &Round, possible: Option<&[Possible]>) -> Option<Self> {
        let (tree, claim) = round.leak()?;
        let secret = system.violation.node(claim.formula).secret()?;
        let lane = Lane { system, tree, nodes: tree.run_to(claim.node), is_group: secret.group.len() > 1 };
        let (mut rows, visible) =
            (vec![lane.steps("step"), lane.secret(secret)?], shown(system, secret, &round.step.visible));
        let others =
            visible.iter().filter(|watch| !claim.watches.contains(watch)).map(|&watch| lane.sight(watch));
        let clues = claim.watches.iter().map(|&watch| lane.sight(watch)).sorted_by_key(|row| !row.moves());
        let others = others.filter(Row::moves).take((SIGHTS / 2).saturating_sub(claim.watches.len()));
        rows.extend(clues.chain(others).take(SIGHTS));
        let left_out = visible.len().saturating_sub(rows.len() - 2);
        let cells = match possible {
            Some(possible) => possible.iter().map(|possible| mind(system, secret, possible)).collect(),
            None => lane.each(|_, _| Cell::new("…", Tone::Same)),
        };
        let label = "thinks possible".to_owned();
        rows.extend((!cells.is_empty()).then_some(Row { role: Role::Mind, label, cells }));
        Some(Self {
            agents: system.vocabulary().object_names(&secret.group, " with "),
            nodes: lane.nodes,
            rows,
            left_out,
        })
    }

    /// The run above its look-alike. A `preview` of a hidden watch shows whether revealing it would part them.
    pub fn of_doubt(
        system: &System,
        visible: &Visible,
        doubt: &Doubt,
        preview: Option<Watch>,
    ) -> Option<Self> {
        let (tree, edge) = (&doubt.runs, doubt.edge()?);
        let secret = system.violation.node(edge.doubts?).secret()?;
        let (ends, watches) = ([edge.from, edge.to], shown(system, secret, visible));
        let (real, alike) = columns(system, tree, ends, &watches).into_iter().unzip();
        let lanes = [real, alike].map(|nodes| Lane { system, tree, nodes, is_group: secret.group.len() > 1 });
        let sights = watches.iter().map(|&watch| lanes.each_ref().map(|lane| lane.sight(watch)));
        let mut sights =
            sights.sorted_by_key(|rows| !rows.iter().any(Row::moves)).take(SIGHTS / 3).collect_vec();
        let left_out = watches.len() - sights.len();
        if let Some(watch) = preview {
            let mut rows = lanes.each_ref().map(|lane| lane.sight_as("would see", watch));
            let count = if parts(system, visible, doubt, watch) { lanes[0].nodes.len() } else { 0 };
            let differing =
                (0..count).filter(|&at| rows[0].cells[at].text != rows[1].cells[at].text).collect_vec();
            // An agent who keeps only the last value has only the end to go by.
            let telling =
                differing.into_iter().filter(|&at| system.observer().remembers() || at + 1 == count);
            telling.for_each(|at| rows.iter_mut().for_each(|row| row.cells[at].tone = Tone::Parts));
            sights.push(rows);
        }
        let (ours, theirs): (Vec<_>, Vec<_>) =
            sights.into_iter().map(|[ours, theirs]| (ours, theirs)).unzip();
        let mut rows = Vec::new();
        for ((lane, label), sights) in lanes.iter().zip(["this run", "look-alike"]).zip([ours, theirs]) {
            rows.extend([lane.steps(label)].into_iter().chain(lane.secret(secret)).chain(sights));
        }
        Some(Self {
            agents: system.vocabulary().object_names(&secret.group, " with "),
            nodes: lanes[0].nodes.clone(),
            rows,
            left_out,
        })
    }
}

/// Whether revealing the watch would tell the doubt's two runs apart.
pub fn parts(system: &System, visible: &Visible, doubt: &Doubt, watch: Watch) -> bool {
    doubt.edge().is_some_and(|edge| {
        let watches =
            system.watches_of(&edge.group).filter(|&other| other == watch || visible.reveals(other));
        !system.look_alike(&doubt.runs, [edge.from, edge.to], &watches.collect_vec())
    })
}

/// Where both runs are in each column. The steps that an agent who remembers notices share a column.
fn columns(
    system: &System,
    tree: &Counterexample,
    ends: [NodeId; 2],
    watches: &[Watch],
) -> Vec<(NodeId, NodeId)> {
    let [left, right] = ends.map(|end| {
        let noticed = system
            .trace(tree, end, watches)
            .into_iter()
            .map(|entry| entry.0)
            .filter(|_| system.observer().remembers())
            .collect_vec();
        let run = tree.run_to(end).into_iter().enumerate().collect_vec();
        run.chunk_by(|_, next| !noticed.contains(&next.0))
            .map(|part| part.iter().map(|step| step.1).collect_vec())
            .collect_vec()
    });
    let (mut columns, step) = (Vec::new(), |node: &NodeId| tree.parent(*node).map(|step| step.1));
    for (left, right) in left.iter().zip(&right) {
        let mut at = (left[0], right[0]);
        let (mut left, mut right) = (&left[1..], &right[1..]);
        columns.push(at);
        // Equal steps share a column, and between them whatever is left is paired up.
        while !left.is_empty() || !right.is_empty() {
            let comes_later = |own: &[NodeId], others: &[NodeId]| {
                own.first()
                    .is_some_and(|own| others.iter().position(|other| step(other) == step(own)) > Some(0))
            };
            let left_waits = comes_later(left, right);
            let right_waits = !left_waits && comes_later(right, left);
            let take = |nodes: &mut &[NodeId], waits: bool| {
                if waits { None } else { nodes.split_off_first().copied() }
            };
            at = (take(&mut left, left_waits).unwrap_or(at.0), take(&mut right, right_waits).unwrap_or(at.1));
            columns.push(at);
        }
    }
    columns
}
