pub struct Launch {
    pub file: Option<(crate::session::Opened, std::path::PathBuf)>,
    pub query: Option<String>,
    pub ascii: bool,
    pub limits: crate::budget::Limits,
}
pub fn run(_: Launch) -> std::io::Result<()> {
    Ok(())
}
pub fn has_terminal() -> bool {
    false
}
pub fn colour_is_off() -> bool {
    false
}
