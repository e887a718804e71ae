//! The `kenning` command.

// Solvers and circuits make many small allocations, and the diagrams' tables gain from large pages.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    kenning::main()
}
