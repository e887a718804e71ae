//! Text that remembers its place.

use crate::syntax::Span;

/// A piece of a user's file, and where it stands.
#[derive(Clone, Debug)]
pub struct Word {
    pub text: String,
    pub span: Span,
}
