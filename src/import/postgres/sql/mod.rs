//! From text to statements and tokens. Expressions and queries are parsed by sqlparser. Definitions and PL/pgSQL,
//! of which it reads only a part, are read from its tokens.

mod cursor;
mod script;

pub use cursor::{Cursor, NAME_BYTES, Name, Reading, Unread, folded};
pub use script::statements;
