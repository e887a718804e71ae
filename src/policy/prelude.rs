//! What a `use` brings into a policy.

use rustc_hash::FxHashSet;

use crate::syntax::ast::{Statement, StatementKind};
use crate::syntax::{Diagnostic, Kind, Span, parse_generated, used_path};

#[derive(Clone, Debug, Default)]
pub struct Prelude {
    /// Without their semicolons, each with the place that it was made from.
    pub statements: Vec<(String, Span)>,
    /// All that they declare.
    pub names: FxHashSet<String>,
    /// About the used files.
    pub warnings: Vec<Diagnostic>,
}

impl Prelude {
    pub fn declares(&self, name: &str) -> bool {
        self.names.contains(name)
    }

    /// Adds these statements to a policy's own. Objects of the same type add up, and so do rows of the same table.
    pub(super) fn merge_into<'a>(
        &'a self,
        text: &str,
        own: &mut Vec<Statement<'a>>,
    ) -> Result<(), Diagnostic> {
        let is_use = |statement: &&Statement| matches!(statement.kind, StatementKind::Use);
        if let Some(stray) = own.iter().filter(is_use).nth(used_path(text).iter().len()) {
            let error = Diagnostic::new(
                Kind::Syntax,
                stray.span,
                "a policy has one `use`, as its first statement, with a path in quotes",
            );
            return Err(error.help("begin the file with `use \"store.fga.yaml\";`"));
        }
        if self.statements.is_empty() {
            return Ok(());
        }
        let mut brought = parse_generated(&self.statements, &|name| self.declares(name))?;
        own.retain_mut(|statement| {
            !brought.iter_mut().any(|other| absorbs(&mut other.kind, &mut statement.kind))
        });
        own.append(&mut brought);
        Ok(())
    }
}

fn absorbs<'a>(brought: &mut StatementKind<'a>, own: &mut StatementKind<'a>) -> bool {
    match (brought, own) {
        (StatementKind::Type(name, objects), StatementKind::Type(same, more)) if name.text == same.text => {
            objects.append(more)
        }
        (StatementKind::Table(name, rows), StatementKind::Table(same, more)) if name.text == same.text => {
            rows.append(more)
        }
        _ => return false,
    }
    true
}
