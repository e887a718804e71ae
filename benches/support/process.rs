//! Runs Kenning and its peers as whole processes, and measures them.

use std::error::Error;
use std::io::{Read, Seek};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use wait4::Wait4;

pub type Outcome<T> = Result<T, Box<dyn Error>>;

pub struct Measured {
    pub output: String,
    pub time: Duration,
    pub peak_bytes: u64,
}

/// Kills the process once `timeout` has passed.
pub fn measure(command: &mut Command, timeout: Duration) -> Outcome<Measured> {
    let mut output = tempfile::tempfile()?;
    let started = Instant::now();
    let mut child = command.stdout(output.try_clone()?).stderr(Stdio::null()).spawn()?;
    let (id, (finished, waiting)) = (child.id(), mpsc::channel::<()>());
    std::thread::spawn(move || {
        if waiting.recv_timeout(timeout) == Err(mpsc::RecvTimeoutError::Timeout) {
            let _ = Command::new("kill").arg(id.to_string()).status();
        }
    });
    let usage = child.wait4()?;
    let time = started.elapsed();
    drop(finished);
    let mut bytes = Vec::new();
    output.rewind()?;
    output.read_to_end(&mut bytes)?;
    Ok(Measured {
        output: String::from_utf8_lossy(&bytes).into_owned(),
        time,
        peak_bytes: usage.rusage.maxrss,
    })
}

pub fn kenning(command: &str, file: &Path) -> Command {
    let mut process = Command::new(env!("CARGO_BIN_EXE_kenning"));
    process.arg(command).arg(file);
    process
}

/// MCMAS's verdict on the ISPL that `export` prints; none if it ran out of time.
pub fn mcmas(
    binary: &Path,
    export: &mut Command,
    timeout: Duration,
) -> Outcome<(Option<&'static str>, Measured)> {
    let file = exported(export, "ispl", ".ispl")?;
    judged(
        "MCMAS",
        measure(Command::new(binary).arg(file.path()), timeout)?,
        [("is TRUE", "holds"), ("is FALSE", "fails")],
        timeout,
    )
}

fn exported(export: &mut Command, format: &str, suffix: &str) -> Outcome<tempfile::NamedTempFile> {
    let file = tempfile::Builder::new().suffix(suffix).tempfile()?;
    let exported = export.args(["--to", format, "-o"]).arg(file.path()).output()?;
    if exported.status.success() { Ok(file) } else { Err(String::from_utf8_lossy(&exported.stderr).into()) }
}

fn judged(
    peer: &str,
    run: Measured,
    signs: [(&str, &'static str); 2],
    timeout: Duration,
) -> Outcome<(Option<&'static str>, Measured)> {
    let verdict = signs.into_iter().find(|(text, _)| run.output.contains(text));
    if verdict.is_none() && run.time < timeout {
        return Err(format!("{peer} gave no verdict:\n{}", run.output).into());
    }
    Ok((verdict.map(|(_, verdict)| verdict), run))
}

/// The verdict of ABC's `pdr` on the circuit that `export` writes; none if it ran out of time.
pub fn abc(
    binary: &Path,
    export: &mut Command,
    timeout: Duration,
) -> Outcome<(Option<&'static str>, Measured)> {
    let file = exported(export, "aiger", ".aig")?;
    let run =
        measure(Command::new(binary).arg("-c").arg(format!("read {}; pdr", file.path().display())), timeout)?;
    judged("ABC", run, [("Property proved", "holds"), ("was asserted", "fails")], timeout)
}
