//! `audit --since-git`, and the manual's workflow, in repositories made for the purpose.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::{Ran, shipped};

const POLICY: &str = "use \"fga/store.fga.yaml\";
action share(u: Agent, v: Agent, d: doc): {+doc.guest(v, d)} <- doc.owner(u, d);
query closed: AG !doc.editor(user:eve, doc:plan);
";
const STORE: &str = "model_file: ../fga/model.fga
tuples:
- {user: user:ann, relation: owner, object: doc:plan}
- {user: user:eve, relation: guest, object: doc:plan}
";
const MODEL: &str = "model
  schema 1.1
type user
type doc
  relations
    define owner: [user]
    define guest: [user]
    define editor: owner
";

/// A folder with the repository `origin`, whose branch `main` has the files above.
struct Project(tempfile::TempDir);

impl Project {
    fn new() -> Self {
        let project = Self(tempfile::tempdir().unwrap());
        std::fs::create_dir_all(project.path("origin/fga")).unwrap();
        for (name, text) in [("app.policy", POLICY), ("fga/store.fga.yaml", STORE), ("fga/model.fga", MODEL)]
        {
            std::fs::write(project.path("origin").join(name), text).unwrap();
        }
        project.must("origin", "git init -q -b main && git add . && git commit -qm first");
        project
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// As GitHub runs a step, and with none of the user's settings for git.
    fn run(&self, folder: &str, script: &str) -> Ran {
        let binary = Path::new(env!("CARGO_BIN_EXE_kenning")).parent().unwrap();
        let output = Command::new("bash")
            .args(["-e", "-c", script])
            .current_dir(self.path(folder))
            .env_clear()
            .env("PATH", format!("{}:{}", binary.display(), std::env::var("PATH").unwrap()))
            .envs(["HOME", "GIT_CEILING_DIRECTORIES"].map(|key| (key, self.0.path())))
            .envs(["AUTHOR", "COMMITTER"].map(|role| (format!("GIT_{role}_NAME"), "test")))
            .envs([("EMAIL", "test@example.org"), ("GIT_CONFIG_NOSYSTEM", "1"), ("GITHUB_BASE_REF", "main")])
            .output()
            .unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Ran { status: output.status.code().unwrap(), out, err }
    }

    fn must(&self, folder: &str, script: &str) {
        let ran = self.run(folder, script);
        assert_eq!(ran.status, 0, "{script}: {}{}", ran.out, ran.err);
    }

    /// Commits a change on a branch, and checks that out alone and shallow, in a folder of the same name.
    fn propose(&self, branch: &str, file: &str, text: &str) {
        self.must("origin", &format!("git checkout -q -b {branch} main"));
        std::fs::write(self.path("origin").join(file), text).unwrap();
        self.must("origin", "git add . && git commit -qm change");
        self.must("", &format!("git clone -q --depth=1 --branch {branch} \"file://$PWD/origin\" {branch}"));
        self.must(branch, "test $(git rev-parse --is-shallow-repository) = true; test -z \"$(git branch -r -l origin/main)\"");
    }

    fn refusal(&self, folder: &str, script: &str) -> String {
        let ran = self.run(folder, script);
        assert_eq!((ran.status, ran.out.as_str()), (2, ""), "{script}: {}", ran.err);
        ran.err
    }
}

/// The scripts of the manual's workflow, but for the one that installs Kenning.
fn steps() -> Vec<String> {
    let manual = std::fs::read_to_string(shipped("docs/fixing.md")).unwrap();
    let workflow = manual.split_once("```yaml\n").unwrap().1.split_once("```").unwrap().0;
    assert!(workflow.contains("security-events: write") && workflow.contains("sarif_file: kenning.sarif"));
    let scripts = workflow.split("\n      - ").filter_map(|step| Some(step.split_once("run: ")?.1));
    let scripts = scripts.filter(|script| !script.starts_with("cargo install"));
    scripts.map(|script| script.trim_start_matches('|').to_owned()).collect()
}

#[test]
fn the_workflow_in_the_manual_gates_a_shallow_clone() {
    let (project, steps) = (Project::new(), steps());
    assert_eq!(steps.len(), 2);
    let gate = |branch: &str, file: &str, text: &str| {
        project.propose(branch, file, text);
        project.must(branch, &steps[0]);
        let status = project.run(branch, &steps[1]).status;
        let log = std::fs::read_to_string(project.path(branch).join("kenning.sarif")).ok();
        (status, log.map(|log| serde_json::from_str::<Value>(&log).unwrap()["runs"][0]["results"].take()))
    };
    let place = |(status, results): (i32, Option<Value>)| {
        let place = &results.unwrap()[0]["locations"][0]["physicalLocation"];
        format!("{status} {} {}", place["artifactLocation"]["uri"], place["region"]["startLine"])
    };
    assert_eq!(
        gate("harmless", "app.policy", &format!("# A comment.\n{POLICY}")),
        (0, Some(Value::Array(Vec::new())))
    );
    let reading = format!("{POLICY}read all(u: Agent, d: doc): doc.guest(u, d);\n");
    assert_eq!(place(gate("policy", "app.policy", &reading)), "1 \"app.policy\" 4");
    let wider = MODEL.replace("editor: owner", "editor: owner or guest");
    assert_eq!(place(gate("model", "fga/model.fga", &wider)), "1 \"fga/model.fga\" 8");
    assert_eq!(gate("broken", "app.policy", "type;"), (2, None));
}

#[test]
fn the_command_that_is_offered_fetches_the_revision() {
    let project = Project::new();
    let commit = project.run("origin", "git rev-parse main").out;
    for (at, revision) in ["origin/main", "main", "HEAD~1", commit.trim()].into_iter().enumerate() {
        let (clone, audit) =
            (format!("clone{at}"), format!("kenning audit app.policy --since-git {revision}"));
        project.propose(&clone, "README", "words");
        let said = project.refusal(&clone, &audit);
        assert!(said.contains("this clone is shallow"), "{said}");
        project.must(&clone, said.rsplit('`').nth(1).unwrap());
        project.must(&clone, &audit);
    }
}

#[test]
fn what_git_cannot_give_is_refused_with_its_cause() {
    let project = Project::new();
    project.must(
        "origin",
        "cp app.policy new.policy; mkdir ../plain; cp -r app.policy fga ../plain; : > empty.policy
        sed 's,fga/,../plain/fga/,' app.policy > outside.policy; sed 's,fga/,later/,' app.policy > early.policy
        git add empty.policy outside.policy early.policy; git commit -qm more; cp -r fga later; cp app.policy empty.policy",
    );
    for (folder, script, said) in [
        ("origin", "kenning audit app.policy --since-git nowhere", "has no commit `nowhere`"),
        ("origin", "kenning audit app.policy --since-git main:app.policy", "has no commit"),
        ("origin", "kenning audit app.policy --since-git=--all", "`--all` is not the name of a revision"),
        ("origin", "kenning audit new.policy --since-git main", "`new.policy` is new since `main`"),
        ("origin", "kenning audit empty.policy --since-git main", "`main:./empty.policy` is empty"),
        ("origin", "kenning audit early.policy --since-git main", "`main` has no such file"),
        (
            "origin",
            "kenning audit outside.policy --since-git main",
            "cannot read `../plain/fga/store.fga.yaml`",
        ),
        ("origin", "kenning audit - --since-git main < app.policy", "needs the path of a file"),
        (
            "origin",
            "own=$(command -v kenning); PATH= $own audit app.policy --since-git main",
            "cannot run `git`",
        ),
        ("plain", "kenning audit app.policy --since-git main", "not in a git repository"),
    ] {
        let error = project.refusal(folder, script);
        assert!(error.contains(said), "{script}: {error}");
    }
}

#[test]
fn the_old_files_are_found_from_any_folder_and_through_links() {
    let project = Project::new();
    project.must(
        "origin",
        "mkdir 'a b'; cd 'a b'; ln -s ../fga fga; cp ../app.policy .; git add .; git commit -qm linked",
    );
    std::fs::write(project.path("origin/fga/model.fga"), MODEL.replace("editor: owner", "editor: guest"))
        .unwrap();
    for (folder, file) in
        [("", "origin/app.policy"), ("origin/fga", "../app.policy"), ("origin", "a b/app.policy")]
    {
        let ran = project.run(folder, &format!("GIT_DIR=.git kenning audit '{file}' --since-git HEAD"));
        assert!(
            ran.status == 1 && ran.out.contains("closed held before, and fails now"),
            "{}{}",
            ran.out,
            ran.err
        );
        assert!(ran.out.contains("changed: doc.editor (line 8 of"), "{}", ran.out);
    }
}
