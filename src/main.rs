//! The `kenning` command.

fn main() -> std::process::ExitCode {
    kenning::main()
}
