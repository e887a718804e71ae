use crate::syntax::*;
pub fn compile(_: &std::sync::Arc<Source>) -> Result<crate::policy::Policy, Vec<Diagnostic>> {
    Err(Vec::new())
}
pub fn to_policy(_: &Source) -> Result<String, Diagnostic> {
    Ok(String::new())
}
