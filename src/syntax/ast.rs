//! The syntax tree of a policy, borrowing from its text.

use super::Span;

#[derive(Clone, Copy, Debug)]
pub struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Statement<'a> {
    pub kind: StatementKind<'a>,
    /// With the semicolon.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StatementKind<'a> {
    Type(Name<'a>, Vec<Objects<'a>>),
    /// Each signature is an atom whose arguments are types.
    Predicates(Vec<Atom<'a>>),
    Define(Name<'a>, Vec<Binder<'a>>, Expr<'a>),
    Table(Name<'a>, Vec<Row<'a>>),
    Init(Expr<'a>),
    Action(Rule<'a>, Vec<Effect<'a>>),
    Read(Rule<'a>, Atom<'a>),
    Query(Name<'a>, QueryBody<'a>),
}

#[derive(Clone, Debug)]
pub struct Rule<'a> {
    pub name: Name<'a>,
    pub params: Vec<Binder<'a>>,
    pub condition: Option<Expr<'a>>,
}

#[derive(Clone, Debug)]
pub struct QueryBody<'a> {
    pub condition: Option<Expr<'a>>,
    pub property: Expr<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Objects<'a> {
    pub first: Name<'a>,
    pub last: Option<Name<'a>>,
}

#[derive(Clone, Debug)]
pub struct Row<'a> {
    pub objects: Vec<Name<'a>>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct Binder<'a> {
    pub variable: Name<'a>,
    pub sort: Name<'a>,
}

#[derive(Clone, Debug)]
pub struct Atom<'a> {
    pub name: Name<'a>,
    pub args: Vec<Name<'a>>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Effect<'a> {
    Set(bool, Atom<'a>),
    Forall(Vec<Binder<'a>>, Vec<Effect<'a>>),
}

#[derive(Clone, Debug)]
pub struct Expr<'a> {
    pub kind: Box<ExprKind<'a>>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind<'a> {
    Bool(bool),
    Integer(&'a str),
    Atom(Atom<'a>),
    Not(Expr<'a>),
    /// Two or more operands, kept flat so that a long chain is not a deep tree.
    Chain(Connective, Vec<Expr<'a>>),
    Compare(Comparison, Expr<'a>, Expr<'a>),
    Quantified(Quantifier, Vec<Binder<'a>>, Expr<'a>),
    Count(Vec<Binder<'a>>, Expr<'a>),
    Temporal(Paths, Tense, Expr<'a>),
    Path(Paths, PathOp, Expr<'a>, Expr<'a>),
    Knows(Vec<Name<'a>>, Expr<'a>),
    Local(LocalKind, Name<'a>, Atom<'a>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Connective {
    And,
    Or,
    Implies,
    Iff,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    Forall,
    Exists,
}

/// The `A` or `E` of a temporal operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Paths {
    All,
    Some,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tense {
    Globally,
    Finally,
    Next,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PathOp {
    Until,
    Release,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum LocalKind {
    Copy,
    Sees,
}

impl LocalKind {
    pub fn word(self) -> &'static str {
        match self {
            Self::Copy => "copy",
            Self::Sees => "sees",
        }
    }
}
