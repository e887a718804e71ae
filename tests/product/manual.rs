//! Runs the policies and commands in the README and the manual.
//!
//! A block marked `policy NAME` is appended to the file NAME. In a `console` block, each line after
//! `$ ` is run, and must print the lines that follow it; `...` stands for any lines.

use std::io::Write;
use std::path::Path;
use std::process::Command;

use crate::shipped;

fn fits(expected: &[&str], actual: &[&str]) -> bool {
    match expected.split_first() {
        None => actual.is_empty(),
        Some((&"...", rest)) => (0..=actual.len()).any(|skipped| fits(rest, &actual[skipped..])),
        Some((line, rest)) => {
            actual.first().is_some_and(|first| first.trim_end() == *line) && fits(rest, &actual[1..])
        }
    }
}

fn run_console(block: &str, directory: &Path, page: &Path) -> usize {
    let binary = Path::new(env!("CARGO_BIN_EXE_kenning")).parent().unwrap();
    let path = format!("{}:{}", binary.display(), std::env::var("PATH").unwrap());
    let block = format!("\n{block}");
    let commands: Vec<_> = block.split("\n$ ").skip(1).collect();
    for entry in &commands {
        let (command, expected) = entry.split_once('\n').unwrap_or((entry, ""));
        let output = Command::new("sh")
            .args(["-c", &format!("exec 2>&1; {command}")])
            .env("PATH", &path)
            .current_dir(directory)
            .output()
            .unwrap();
        let actual = String::from_utf8(output.stdout).unwrap();
        let lines = |text| str::lines(text).collect::<Vec<_>>();
        assert!(fits(&lines(expected), &lines(&actual)), "{}: `{command}` printed\n{actual}", page.display());
    }
    commands.len()
}

#[test]
fn the_manual_is_true() {
    let pages = shipped("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut commands = 0;
    for page in pages
        .filter(|page| page.extension().is_some_and(|ending| ending == "md"))
        .chain([shipped("README.md")])
    {
        let (text, directory) = (std::fs::read_to_string(&page).unwrap(), tempfile::tempdir().unwrap());
        for (label, block) in text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
        {
            if let Some(name) = label.strip_prefix("policy ") {
                let mut file = std::fs::File::options()
                    .append(true)
                    .create(true)
                    .open(directory.path().join(name))
                    .unwrap();
                file.write_all(block.as_bytes()).unwrap();
            } else if label == "console" {
                commands += run_console(block, directory.path(), &page);
            }
        }
        for link in text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next())
            .filter(|link| !link.contains(':'))
        {
            assert!(page.with_file_name("").join(link).exists(), "{}: no {link}", page.display());
        }
    }
    assert!(commands >= 15);
}
