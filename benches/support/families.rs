//! Policies that grow with a size.

use itertools::Itertools;

use super::process::Outcome;

pub struct Case {
    pub name: String,
    pub text: String,
    pub query: &'static str,
}

fn resized(text: &str, agents: usize, papers: usize) -> String {
    text.replace("a1..a3", &format!("a1..a{}", agents - 1)).replace("p1..p2", &format!("p1..p{papers}"))
}

pub fn conference(agents: usize, papers: usize) -> String {
    resized(include_str!("../../assets/examples/conference.policy"), agents, papers)
}

fn repaired(agents: usize, papers: usize) -> String {
    resized(include_str!("../../assets/examples/conference-repaired.policy"), agents, papers)
}

/// A ring in which neighbours share a coin.
fn cryptographers(count: usize) -> String {
    let holds = (1..=count).map(|at| format!("(c{at}, k{at}), (c{at}, k{})", at % count + 1)).join(", ");
    format!(
        "type Agent = c1..c{count};
type Coin = k1..k{count};
pred holds(Agent, Coin), heads(Coin), paid(Agent), announced(Agent);
define says(u: Agent) = count k: Coin [holds(u, k) & heads(k)] = 1 <-> !paid(u);
define somebodyPaid = exists u: Agent [paid(u)];
init holds = {{{holds}}};
init announced = {{}};
init count u: Agent [paid(u)] <= 1;
action announce(u: Agent): {{+announced(u)}};
read ownBill(u: Agent): paid(u);
read coins(u: Agent, k: Coin): heads(k) <- holds(u, k);
read hearing(u: Agent, v: Agent): says(v) <- announced(v);
query alone: AG !K(c1, paid(c2));
query coalition: AG !K({{c1, c3}}, paid(c2));
"
    )
}

/// A ballot whose tally is published at the close.
fn ballot(voters: usize) -> String {
    format!(
        "type Agent = v1..v{voters};
pred voted(Agent), yes(Agent);
define tally = count v: Agent [yes(v)];
define closed = forall v: Agent [voted(v)];
init voted = {{}};
init yes = {{}};
action voteYes(u: Agent): {{+voted(u), +yes(u)}} <- !voted(u);
action voteNo(u: Agent): {{+voted(u)}} <- !voted(u);
read ownBallot(u: Agent): yes(u);
read result(u: Agent): tally <- closed;
query unanimous: AG !K(v1, yes(v2));
query split: AG(!yes(v3) -> !K(v1, yes(v2)));
"
    )
}

/// A right that is handed on along any tree of agents, for which no variable order is good.
fn delegation(agents: usize) -> String {
    format!(
        "type Agent = u1..u{agents};
pred can(Agent), gave(Agent, Agent);
define holders = count a: Agent [can(a)];
init can = {{u1}};
init gave = {{}};
action give(u: Agent, v: Agent): {{+can(v), +gave(u, v)}} <- can(u) & !can(v);
action take(u: Agent, v: Agent): {{-can(v), -gave(u, v)}} <- gave(u, v) & forall w: Agent [!gave(v, w)];
read given(u: Agent, v: Agent): gave(u, v);
read received(u: Agent, v: Agent): gave(v, u);
read total(u: Agent): holders <- can(u);
query link: AG !K(u2, gave(u3, u4));
"
    )
}

/// A row of `families/targets.tsv`.
pub struct Target {
    pub name: &'static str,
    pub query: &'static str,
    pub observer: &'static str,
    pub verdict: &'static str,
    pub size: usize,
    text: String,
}

impl Target {
    /// The file has size 4: each range of objects that ends there is made to end at `size`.
    pub fn at(&self, size: usize) -> String {
        let mut parts = self.text.split("..");
        let first = parts.next().unwrap_or_default().to_owned();
        let grown = parts.map(|part| {
            let rest = part.trim_start_matches(char::is_alphabetic);
            match rest.strip_prefix('4').filter(|after| rest != part && !after.starts_with(char::is_numeric))
            {
                Some(after) => format!("{}{size}{after}", &part[..part.len() - rest.len()]),
                None => part.to_owned(),
            }
        });
        [first].into_iter().chain(grown).join("..")
    }
}

pub fn targets() -> Outcome<Vec<Target>> {
    let rows = include_str!("../families/targets.tsv").lines().skip(1).map(|row| {
        let [file, query, observer, verdict, size] =
            row.split('\t').collect_array().ok_or("a row has five columns")?;
        let text =
            std::fs::read_to_string(format!("{}/benches/families/{file}", env!("CARGO_MANIFEST_DIR")))?;
        Ok(Target {
            name: file.trim_end_matches(".policy"),
            query,
            observer,
            verdict,
            size: size.parse()?,
            text,
        })
    });
    rows.collect()
}

pub fn all() -> Vec<Case> {
    let mut cases = Vec::new();
    let mut add = |name: String, text: String, queries: &[&'static str]| {
        cases.extend(queries.iter().map(|&query| Case { name: name.clone(), text: text.clone(), query }));
    };
    for (agents, papers) in [(4, 2), (5, 2), (4, 3), (7, 3), (20, 10), (50, 30)] {
        add(format!("conference {agents}x{papers}"), conference(agents, papers), &["q1", "q2", "q3", "q4"]);
    }
    for (agents, papers) in [(7, 3), (10, 4), (50, 30)] {
        add(format!("repaired {agents}x{papers}"), repaired(agents, papers), &["q3"]);
    }
    for count in [8, 40] {
        add(format!("cryptographers {count}"), cryptographers(count), &["alone", "coalition"]);
    }
    for voters in [8, 60] {
        add(format!("ballot {voters}"), ballot(voters), &["unanimous", "split"]);
    }
    for agents in [7, 10] {
        add(format!("delegation {agents}"), delegation(agents), &["link"]);
    }
    cases
}

/// The same policy with its statements shuffled, and every name but the queries' replaced.
pub fn scrambled(text: &str, seed: u64) -> String {
    let mut rng = fastrand::Rng::with_seed(seed);
    let text = text.lines().map(|line| line.split('#').next().unwrap_or_default()).join("\n");
    let mut statements = text.split_inclusive(';').collect_vec();
    rng.shuffle(&mut statements);
    let kept = "type pred var define init action read query forall exists count sum min max if then else once sees copy true false Agent AG K C"
        .split(' ')
        .collect_vec();
    let mut prefixes = std::collections::HashMap::new();
    let mut previous = String::new();
    let shuffled = statements.concat();
    let words = shuffled.chars().chunk_by(|&c| c.is_alphanumeric() || c == '_');
    let renamed = words.into_iter().map(|(_, word)| {
        let word: String = word.collect();
        if !word.starts_with(char::is_alphabetic) {
            return word;
        }
        let names_a_query = std::mem::replace(&mut previous, word.clone()) == "query";
        if names_a_query || kept.contains(&word.as_str()) {
            return word;
        }
        // The number stays, so that ranges remain ranges.
        let (stem, number) = word.split_at(word.trim_end_matches(|c: char| c.is_ascii_digit()).len());
        let prefix = prefixes
            .entry(stem.to_owned())
            .or_insert_with(|| (0..8).map(|_| rng.lowercase()).collect::<String>());
        format!("{prefix}{number}")
    });
    renamed.collect()
}
