//! Runs Kenning and MCMAS as whole processes, and measures them.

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
    let file = tempfile::Builder::new().suffix(".ispl").tempfile()?;
    let exported = export.args(["--to", "ispl", "-o"]).arg(file.path()).output()?;
    if !exported.status.success() {
        return Err(String::from_utf8_lossy(&exported.stderr).into());
    }
    let run = measure(Command::new(binary).arg(file.path()), timeout)?;
    let verdict =
        [("is TRUE", "holds"), ("is FALSE", "fails")].into_iter().find(|(text, _)| run.output.contains(text));
    if verdict.is_none() && run.time < timeout {
        return Err(format!("MCMAS gave no verdict:\n{}", run.output).into());
    }
    Ok((verdict.map(|(_, verdict)| verdict), run))
}
