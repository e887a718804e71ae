//! Times the real UI from a key to the end of its redraw, and measures what it does when idle.
#![allow(
    clippy::print_stdout,
    clippy::unwrap_used,
    clippy::panic,
    reason = "a benchmark prints, or fails loudly"
)]

#[allow(dead_code, reason = "only the conference is needed")]
#[path = "support/families.rs"]
mod families;
#[allow(dead_code, reason = "only its result type is needed")]
#[path = "support/process.rs"]
mod process;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/product/pty.rs"]
mod pty;

use std::time::{Duration, Instant};

use pty::Terminal;

/// Sends two keys in turn. Each is answered once its text has come and the other's has gone.
fn time(what: &str, terminal: &mut Terminal, keys: [(&str, &str); 2]) {
    let answer = |turn: usize| {
        let ((key, text), (_, before)) = (keys[turn % 2], keys[1 - turn % 2]);
        terminal.see(before);
        let started = Instant::now();
        terminal.send(key).wait_until(text, |screen| {
            let screen = screen.contents();
            screen.contains(text) && !screen.contains(before)
        });
        let time = started.elapsed();
        std::thread::sleep(Duration::from_millis(5));
        time
    };
    let mut times: Vec<_> = (0..200).map(answer).collect();
    times.sort_unstable();
    let [median, high] = [50, 99].map(|share| times[times.len() * share / 100].as_secs_f64() * 1e3);
    println!("| {what} | {median:.1} ms | {high:.1} ms |");
}

fn open(home: &std::path::Path, agents: usize, papers: usize) -> Terminal {
    std::fs::write(home.join("c.policy"), families::conference(agents, papers)).unwrap();
    let mut terminal = Terminal::start(home, &["c.policy", "--query", "q3"], &[]);
    terminal.see("YOUR MOVE");
    terminal
}

/// How often the process's threads have run, where the system tells.
fn wake_ups(process: u32) -> Option<u64> {
    let threads = std::fs::read_dir(format!("/proc/{process}/task")).ok()?.flatten();
    threads
        .map(|thread| {
            std::fs::read_to_string(thread.path().join("schedstat"))
                .ok()?
                .split_whitespace()
                .nth(2)?
                .parse::<u64>()
                .ok()
        })
        .sum()
}

fn main() {
    let home = tempfile::tempdir().unwrap();
    println!("| key | median | 99th percentile |\n| --- | --- | --- |");
    let mut terminal = open(home.path(), 7, 3);
    let mut times: Vec<_> = (0..20)
        .map(|_| {
            let started = Instant::now();
            terminal.send("\r").see("LEAK");
            let time = started.elapsed();
            terminal = open(home.path(), 7, 3);
            time
        })
        .collect();
    times.sort_unstable();
    println!(
        "| a pick answered, conference 7x3 | {:.1} ms | {:.1} ms |",
        times[10].as_secs_f64() * 1e3,
        times[19].as_secs_f64() * 1e3
    );

    let mut terminal = open(home.path(), 50, 30);
    std::thread::sleep(Duration::from_secs(1));
    let process = terminal.child.process_id().unwrap();
    let before = wake_ups(process);
    std::thread::sleep(Duration::from_secs(3));
    let idle = wake_ups(process).zip(before).map(|(after, before)| after - before);

    // Picking every permission and copy of `review` keeps the engine busy for good.
    terminal
        .send("/(a1,review(\r")
        .see("filter: (a1,review(")
        .send("g ")
        .see("marked")
        .send("\r")
        .see("WORKING");
    terminal.send("/\x17\x17\x17\x17\x17\x17(\r").see("filter: ( ");
    time(
        "moving among 12,260 propositions, engine busy",
        &mut terminal,
        [("G", "review(p30,a49)"), ("g", "a1's locals: author")],
    );
    terminal.send("/");
    time("filtering them, engine busy", &mut terminal, [("p", "filter: (p"), ("\x7f", "filter: ( ")]);
    terminal.send("\r").see("WORKING");
    let started = Instant::now();
    terminal.send("\x1b").see("PAUSED");
    println!("\nEsc stopped the engine in {:.1} ms.", started.elapsed().as_secs_f64() * 1e3);
    idle.into_iter().for_each(|count| println!("Idle for 3 s, the process woke {count} times."));
}
