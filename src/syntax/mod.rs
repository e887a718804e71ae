//! Bytes to a tree with spans, and the diagnostics that point back at them.

pub mod ast;
mod diagnostic;
mod grammar;
pub mod lexer;
pub mod limits;
mod parser;
mod slips;
mod source;
mod span;
mod words;

pub use diagnostic::{Diagnostic, Kind, nearest, render};
pub use parser::{parse_expression, parse_file, parse_generated, parse_query, used_path};
pub use source::{Source, Used, decode, normalise, plain_line_ends, printable, read_limited};
pub use span::Span;
