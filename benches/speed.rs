//! Times both engines, and MCMAS and ABC if given, on growing policies, and checks that the verdicts agree.
#![allow(clippy::print_stdout, reason = "the table is the result")]

#[path = "support/families.rs"]
mod families;
#[path = "support/plans.rs"]
mod plans;
#[path = "support/populated.rs"]
mod populated;
#[path = "support/process.rs"]
mod process;
#[path = "support/schemas.rs"]
mod schemas;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Parser;
use families::Target;
use itertools::Itertools;
use process::{Measured, Outcome, kenning, measure};
use serde_json::Value;

#[derive(Parser)]
struct Options {
    /// Run only the rows whose name contains this
    #[arg(default_value = "")]
    only: String,
    /// An MCMAS binary to compare with
    #[arg(long)]
    mcmas: Option<PathBuf>,
    /// An ABC binary to compare with
    #[arg(long)]
    abc: Option<PathBuf>,
    /// Seconds after which a run is given up
    #[arg(long, default_value_t = 60)]
    timeout: u64,
    /// Shuffle the statements and rename everything, with this seed
    #[arg(long)]
    scramble: Option<u64>,
    /// Leave out the direct engine
    #[arg(long)]
    no_direct: bool,
    /// Also check each .arbac file in this directory's subdirectories
    #[arg(long)]
    arbac: Option<PathBuf>,
    #[arg(long, hide = true)]
    bench: bool,
}

fn figures(run: &Measured) -> String {
    let time = if run.time < Duration::from_secs(1) {
        format!("{:.1} ms", run.time.as_secs_f64() * 1e3)
    } else {
        format!("{:.1} s", run.time.as_secs_f64())
    };
    format!("{time}, {} MiB", run.peak_bytes >> 20)
}

impl Options {
    fn limit(&self) -> Duration {
        Duration::from_secs(self.timeout)
    }

    /// The median of five runs, or a single run if it is slow.
    fn run(&self, command: &str, file: &Path, arguments: &[&str]) -> Outcome<(Value, Measured)> {
        let once = || measure(kenning(command, file).args(arguments).arg("--json"), self.limit());
        let mut runs = vec![once()?];
        while runs.len() < 5 && runs[0].time < Duration::from_secs(1) {
            runs.push(once()?);
        }
        runs.sort_by_key(|run| run.time);
        let run = runs.swap_remove(runs.len() / 2);
        let mut reader = serde_json::Deserializer::from_str(&run.output);
        reader.disable_recursion_limit();
        Ok((reader.into_iter().next().transpose()?.unwrap_or_default(), run))
    }

    fn row(&self, name: &str, file: &Path, query: &str, with_others: bool) -> Outcome<()> {
        let mut verdicts = BTreeSet::new();
        let mut cell = |verdict: Option<&str>, run: &Measured| match verdict {
            None => format!("over {} s", self.timeout),
            Some("unknown") => "out of memory".to_owned(),
            Some(verdict) => {
                verdicts.insert(verdict.to_owned());
                figures(run)
            }
        };
        let (report, run) = self.run("check", file, &["--query", query])?;
        let report = &report["queries"][0];
        let mut cells = [cell(report["verdict"].as_str(), &run), String::new(), String::new()];
        if with_others && !self.no_direct {
            let (report, run) = self.run("check", file, &["--query", query, "--engine", "direct"])?;
            cells[1] = cell(report["queries"][0]["verdict"].as_str(), &run);
        }
        // Beyond some hundred propositions MCMAS only ever runs out the clock.
        if let Some(binary) = self
            .mcmas
            .as_ref()
            .filter(|_| with_others && report["propositions"]["total"].as_u64() < Some(300))
        {
            let (verdict, peer) =
                process::mcmas(binary, kenning("export", file).args(["--query", query]), self.limit())?;
            let ratio = verdict.map(|_| format!(" ({:.0}×)", peer.time.div_duration_f64(run.time)));
            cells[2] = cell(verdict, &peer) + &ratio.unwrap_or_default();
        }
        if verdicts.len() > 1 {
            return Err(format!("the verdicts on {name} {query} differ").into());
        }
        let (rounds, counts) = (report["rounds"].as_array().map_or(0, Vec::len), &report["propositions"]);
        let verdict = verdicts.pop_first().unwrap_or_default();
        let progress = match counts["total"].as_u64() {
            Some(total) => format!("{rounds} | {} of {total}", counts["visible"]),
            None => " | ".to_owned(),
        };
        println!("| {name} | {query} | {verdict} | {progress} | {} |", cells.join(" | "));
        Ok(())
    }
}

/// The sizes at which ABC is tried, until it takes too long.
const LADDER: [usize; 16] = [4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 32, 40, 60, 80, 120];
const ABC_TIMES: std::ops::Range<Duration> = Duration::from_secs(1)..Duration::from_secs(20);

impl Options {
    fn write(&self, file: &Path, text: &str) -> std::io::Result<()> {
        std::fs::write(file, self.scramble.map_or(text.to_owned(), |seed| families::scrambled(text, seed)))
    }

    fn target(&self, target: &Target, size: usize, file: &Path) -> Outcome<(Value, Measured)> {
        self.write(file, &target.at(size))?;
        let observer = ["--observer", target.observer].into_iter().filter(|_| target.observer != "last");
        let (mut report, run) =
            self.run("check", file, &["--query", target.query].into_iter().chain(observer).collect_vec())?;
        let report = report["queries"][0].take();
        match report["verdict"].as_str() {
            Some(verdict) if ![target.verdict, "unknown"].contains(&verdict) => {
                Err(format!("{} {verdict}", target.name).into())
            }
            _ => Ok((report, run)),
        }
    }

    fn questions(&self, title: &str, cases: &[plans::Case], file: &Path) -> Outcome<()> {
        println!("\n| question | verdict | time, memory |\n|{}", " --- |".repeat(3));
        for (name, text, flags) in
            cases.iter().filter(|case| format!("{title} {}", case.0).contains(&self.only))
        {
            std::fs::write(file, text)?;
            let (report, run) = self.run("check", file, flags)?;
            let report = &report["queries"][0];
            let verdict = match report["plan"]["steps"].as_u64() {
                Some(steps) => format!("a plan of {steps} steps"),
                None => report["verdict"].as_str().unwrap_or("none").to_owned(),
            };
            println!("| {name} | {verdict} | {} |", figures(&run));
        }
        Ok(())
    }

    fn families(&self, file: &Path) -> Outcome<()> {
        let mut targets = families::targets()?;
        targets.retain(|target| format!("family {} {}", target.name, target.query).contains(&self.only));
        println!("\n| family | size | query | observer | verdict | time, memory |\n|{}", " --- |".repeat(6));
        let mut plain = Vec::new();
        for target @ Target { name, query, observer, size, .. } in &targets {
            let (report, run) = self.target(target, *size, file)?;
            println!(
                "| {name} | {size} | {query} | {observer} | {}{} | {} |",
                report["verdict"].as_str().unwrap_or("none"),
                if report["certified"] == true { ", certified" } else { "" },
                figures(&run)
            );
            plain.extend(report["class"].as_str().filter(|&class| class == "actlk").map(|_| target));
        }
        let Some(abc) = &self.abc else { return Ok(()) };
        println!("\n| family | size | Kenning | ABC | ratio |\n|{}", " --- |".repeat(5));
        let mut ratios = Vec::new();
        for target in plain {
            for size in LADDER {
                let (_, run) = self.target(target, size, file)?;
                let (verdict, peer) = process::abc(
                    abc,
                    kenning("export", file).args(["--query", target.query]),
                    ABC_TIMES.end,
                )?;
                let Some(verdict) = verdict else { break };
                if verdict != target.verdict {
                    return Err(format!("ABC says that {} at {size} {verdict}", target.name).into());
                }
                if ABC_TIMES.contains(&peer.time) {
                    let ratio = peer.time.div_duration_f64(run.time);
                    println!(
                        "| {} | {size} | {} | {} | {ratio:.0}× |",
                        target.name,
                        figures(&run),
                        figures(&peer)
                    );
                    ratios.push(ratio);
                }
            }
        }
        let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
        println!(
            "\nThe geometric mean is {mean:.0}×, and the least ratio {:.1}×.",
            ratios.into_iter().fold(f64::INFINITY, f64::min)
        );
        Ok(())
    }
}

fn main() -> Outcome<()> {
    let options = Options::parse();
    let file = tempfile::Builder::new().suffix(".policy").tempfile()?;
    let write = |text: &str| options.write(file.path(), text);
    println!(
        "| policy | query | verdict | rounds | visible | cegar | direct | MCMAS |\n|{}",
        " --- |".repeat(8)
    );
    for case in
        families::all().iter().filter(|case| format!("{} {}", case.name, case.query).contains(&options.only))
    {
        write(&case.text)?;
        options.row(&case.name, file.path(), case.query, true)?;
    }
    let directories = options.arbac.iter().flat_map(|root| root.read_dir().into_iter().flatten().flatten());
    let files = directories
        .flat_map(|directory| directory.path().read_dir().into_iter().flatten().flatten())
        .map(|entry| entry.path());
    for path in
        files.filter(|path| path.extension().is_some_and(|ending| ending == "arbac")).collect::<BTreeSet<_>>()
    {
        options.row(&path.file_stem().unwrap_or_default().to_string_lossy(), &path, "goal", false)?;
    }

    options.families(file.path())?;

    options.questions("plans", &plans::all(), file.path())?;
    options.questions("populated", &populated::all(), file.path())?;

    println!("\n| other work | size | time, memory |\n|{}", " --- |".repeat(3));
    if "audit".contains(&options.only) {
        for (agents, papers) in [(7, 3), (12, 6)] {
            write(&families::conference(agents, papers))?;
            let (report, run) = options.run("audit", file.path(), &[])?;
            let found = report["findings"]
                .as_array()
                .map_or("unfinished".to_owned(), |all| format!("{} findings", all.len()));
            println!("| audit, conference {agents}x{papers} | {found} | {} |", figures(&run));
        }
    }
    if "schemas".contains(&options.only) {
        let file = tempfile::Builder::new().suffix(".sql").tempfile()?;
        for (tables, is_flawed) in [10, 100, 1000].into_iter().cartesian_product([true, false]) {
            std::fs::write(file.path(), schemas::teams(tables, is_flawed))?;
            let (report, run) = options.run("audit", file.path(), &[])?;
            let found = match (report["escalations"].as_array(), report["partial"] == false) {
                (Some(all), true) => format!("{} escalations", all.len()),
                _ => "unfinished".to_owned(),
            };
            println!("| audit, a schema of {tables} tables | {found} | {} |", figures(&run));
        }
    }
    if "grounding".contains(&options.only) {
        // Folding decides q1, so nearly all of its time is parsing and grounding.
        for papers in [30, 300] {
            write(&families::conference(50, papers))?;
            println!(
                "| grounding, conference 50x{papers} | {} action instances | {} |",
                50 * 50 * (papers + 1) + 150 * papers,
                figures(&options.run("check", file.path(), &["--query", "q1"])?.1)
            );
        }
        for folders in [12, 120] {
            write(&format!(
                "type Agent = a; type Folder = f1..f{folders}; pred inside(Folder, Folder), shared(Folder);
                define open(f: Folder) = shared(f) | exists p: Folder [inside(f, p) & open(p)];
                action nest(u: Agent, f: Folder, p: Folder): {{+inside(f, p)}};
                query q: AG(open(f1) | !open(f1));"
            ))?;
            println!(
                "| grounding, a recursive definition | {folders} folders | {} |",
                figures(&options.run("check", file.path(), &[])?.1)
            );
        }
        for count in [10_000, 100_000] {
            let rules: String = (0..count)
                .map(|at| format!("pred f{at}; action set{at}(u: Agent): {{+f{at}}} <- !f{at};\n"))
                .collect();
            write(&format!("type Agent = a;\n{rules}query q: AG(f0 | !f0);"))?;
            println!("| parsing | {count} rules | {} |", figures(&options.run("check", file.path(), &[])?.1));
        }
    }
    Ok(())
}
