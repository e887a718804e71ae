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
    /// `type T: Agent = …`, whose objects are agents too.
    AgentType(Name<'a>, Vec<Objects<'a>>),
    Range(Name<'a>, Domain<'a>),
    /// Of `pred`, or with domains of `var`.
    Predicates(Vec<Signature<'a>>),
    Define(Name<'a>, Vec<Binder<'a>>, Expr<'a>),
    /// With the value after `else`.
    Table(Name<'a>, Vec<Row<'a>>, Option<Expr<'a>>),
    Init(Expr<'a>),
    Action(Rule<'a>, Vec<Effect<'a>>),
    Read(Rule<'a>, Atom<'a>),
    Query(Name<'a>, QueryBody<'a>),
    Observer(Name<'a>),
    /// Its path is read before parsing, since the names that it brings decide the tokens.
    Use,
}

#[derive(Clone, Debug)]
pub struct Rule<'a> {
    pub name: Name<'a>,
    pub is_fair: bool,
    pub params: Vec<Binder<'a>>,
    pub condition: Option<Expr<'a>>,
}

#[derive(Clone, Debug)]
pub struct QueryBody<'a> {
    /// The agents after `by`.
    pub actors: Option<Vec<Name<'a>>>,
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
    pub objects: Vec<Expr<'a>>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct Binder<'a> {
    pub variable: Name<'a>,
    pub sort: Domain<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum Domain<'a> {
    Named(Name<'a>),
    /// The digits of both ends.
    Range(Name<'a>, Name<'a>),
}

impl Domain<'_> {
    pub fn span(self) -> Span {
        match self {
            Self::Named(name) => name.span,
            Self::Range(low, high) => low.span.to(high.span),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Signature<'a> {
    pub name: Name<'a>,
    pub params: Vec<Domain<'a>>,
    /// None for a predicate.
    pub domain: Option<Domain<'a>>,
    pub is_ghost: bool,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Atom<'a> {
    pub name: Name<'a>,
    pub args: Vec<Expr<'a>>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Effect<'a> {
    Set(bool, Atom<'a>),
    /// `:=`, or with an operator `+=` and `-=`.
    Assign(Atom<'a>, Option<Operator>, Expr<'a>),
    If(Expr<'a>, Vec<Effect<'a>>, Vec<Effect<'a>>),
    Forall(Vec<Binder<'a>>, Vec<Effect<'a>>),
    /// To whom, and what.
    Tell(Expr<'a>, Expr<'a>),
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
    Fold(Fold, Vec<Binder<'a>>, Expr<'a>),
    /// Applied from left to right, and kept flat like a chain.
    Arithmetic(Expr<'a>, Vec<(Operator, Expr<'a>)>),
    If(Expr<'a>, Expr<'a>, Expr<'a>),
    Once(Expr<'a>),
    Temporal(Paths, Tense, Expr<'a>),
    Path(Paths, PathOp, Expr<'a>, Expr<'a>),
    Knows(Vec<Name<'a>>, Expr<'a>),
    Common(Vec<Name<'a>>, Expr<'a>),
    Can(Vec<Name<'a>>, Expr<'a>),
    Local(LocalKind, Name<'a>, Atom<'a>),
}

impl<'a> Expr<'a> {
    /// The expressions directly inside this one.
    pub fn parts(&self) -> Vec<&Expr<'a>> {
        match &*self.kind {
            ExprKind::Bool(_) | ExprKind::Integer(_) => Vec::new(),
            ExprKind::Atom(atom) | ExprKind::Local(_, _, atom) => atom.args.iter().collect(),
            ExprKind::Not(body) | ExprKind::Once(body) | ExprKind::Temporal(_, _, body) => vec![body],
            ExprKind::Knows(_, body) | ExprKind::Common(_, body) | ExprKind::Can(_, body) => vec![body],
            ExprKind::Quantified(_, _, body) | ExprKind::Count(_, body) | ExprKind::Fold(_, _, body) => {
                vec![body]
            }
            ExprKind::Chain(_, operands) => operands.iter().collect(),
            ExprKind::Compare(_, left, right) | ExprKind::Path(_, _, left, right) => vec![left, right],
            ExprKind::Arithmetic(first, rest) => {
                [first].into_iter().chain(rest.iter().map(|step| &step.1)).collect()
            }
            ExprKind::If(condition, then, otherwise) => vec![condition, then, otherwise],
        }
    }

    /// The variables that it binds in its parts.
    pub fn binders(&self) -> &[Binder<'a>] {
        match &*self.kind {
            ExprKind::Quantified(_, binders, _)
            | ExprKind::Count(binders, _)
            | ExprKind::Fold(_, binders, _) => binders,
            _ => &[],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Plus,
    Minus,
    Times,
    Over,
    Modulo,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fold {
    Sum,
    Min,
    Max,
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
