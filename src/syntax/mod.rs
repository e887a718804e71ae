//! Bytes to a tree with spans, and the diagnostics that point back at them.

pub mod ast;
mod diagnostic;
mod grammar;
pub mod lexer;
pub mod limits;
mod parser;
mod slips;
mod source;
mod words;

pub use diagnostic::{Diagnostic, Kind, nearest, render};
pub use parser::{parse_expression, parse_file, parse_query};
pub use source::{Source, Span, decode, printable, read_limited};
