//! How hard each heuristic tries. No verdict depends on these figures, only whether and when one is reached.
//!
//! Unless another unit is named they are in steps, of which a million take about 15 ms.

// Races

/// The likeliest variable order runs alone for so long, since work that is done by then is not worth a thread.
pub const FIRST_ORDER_ALONE: u64 = 1 << 17;
/// The diagrams run alone for so long, since a model that is explored gives the fuller picture.
pub const DIAGRAMS_ALONE: u64 = 1 << 18;
/// For a secret they get so much more for each action instance, since the search is slow to set up on a large system.
pub const DIAGRAMS_ALONE_PER_INSTANCE: u64 = 128;
/// But no more than this.
pub const DIAGRAMS_ALONE_AT_MOST: u64 = 1 << 24;
/// Watches. With more, and little symmetry, the search runs alone at first.
pub const MANY_WATCHES: usize = 1 << 10;
/// For that.
pub const SEARCH_ALONE: u64 = 1 << 29;

// Improving a round that is decided

/// For making sure that a leak is a shortest one.
pub const SHORTENING_A_LEAK: u64 = 1 << 21;
/// Actions in a run. A longer one gets a sixteenth of that, since the cost grows too fast with the length for more to help.
pub const SHORT_RUN: usize = 12;
/// For a doubt that some pick would part.
pub const TELLING_DOUBT: u64 = 1 << 21;
/// For finding, behind an analyst's back, where all the watches lead.
pub const LOOK_AHEAD: u64 = 1 << 24;
/// For writing the states that the diagrams never reached as cubes, which are the invariant of a certificate.
pub const LISTING_STATES: u64 = 1 << 18;
/// Nodes. A larger set of states is not kept for that.
pub const LISTED_NODES: usize = 1 << 14;
/// For checking that certificate.
pub const CHECKING: u64 = 1 << 19;
/// It also gets so many times the steps that the query has taken, since each renaming is a pass over the whole system.
pub const CHECKING_FACTOR: u64 = 4;

// The try under stronger observers

/// For a verdict under one of them.
pub const STRONGER_VERDICT: u64 = 1 << 20;
/// Actions. Failing a verdict, every run with no more is searched for a leak.
pub const SHORT_LEAK: usize = 2;
/// For that search, which seldom needs a tenth of it.
pub const STRONGER_SHORT_LEAK: u64 = 1 << 26;

// Refinement

/// Hidden facts. A cone with no more is revealed at once.
pub const SMALL_CONE: usize = 64;
/// Propositions that differ in one argument. After so many have been needed, the rest of them follow.
pub const FAMILY: usize = 3;
/// Conflicts that are resolved with the least possible, before ever more comes along.
pub const MINIMAL_CONFLICTS: u32 = 12;
/// Calls of the solver to make the two runs of a doubt more alike.
pub const LIKENING_CALLS: usize = 16;

// Reductions

/// Instances of action rules. A policy with more is ground only as far as each query needs it.
pub const LARGE_ACTIONS: u64 = 1 << 17;
/// Likewise, in symbols.
pub const LARGE_SYMBOLS: u64 = 1 << 22;
/// For a leak near the secret of such a policy, before the whole of it is ground.
pub const NEAR_THE_SECRET: u64 = 1 << 26;
/// Rounds of unit propagation in the initial condition. Each rewrites every conjunct, so a long chain is left to the solvers.
pub const PROPAGATION_WAVES: usize = 32;
/// Classes that an object is compared with, so that a policy with no symmetry costs little.
pub const CLASSES_COMPARED: usize = 64;
/// Cases of a property. With more, none is split by value.
pub const CASES_SPLIT_BY_VALUE: usize = 1 << 10;
/// For one group's purges, which are only a shortcut.
pub const PURGING: u64 = 1 << 22;
/// Bits of a secret from which a purge is tried.
pub const PURGE_SEEDS: usize = 256;
/// Purges that are kept for one secret, beside their union.
pub const PURGES_KEPT: usize = 8;

// The hunt for a leak

/// The first turn of the search by length and of the proof. A turn that runs out is tripled.
pub const FIRST_TURN: u64 = 1 << 14;
/// How long one run may hold the hunt up before it is set aside.
pub const JUDGING: u64 = 1 << 21;
/// For a shorter run, once the search has found one.
pub const SHORTENING_A_RUN: u64 = 1 << 22;
/// Steps. A longer run is hard to read, so a shorter one is worth more work.
pub const LONG_RUN: usize = 16;
/// For that.
pub const SHORTENING_A_LONG_RUN: u64 = 1 << 24;
/// Twins. A secret that needs more has no short reason, and is left to the diagrams.
pub const MOST_TWINS: usize = 400;
/// Objects of a secret that are tried in swaps.
pub const SWAPPED_OBJECTS: usize = 6;
/// Rows whose first value is tried in the place of the secret's.
pub const TRADED_ROWS: usize = 4;
/// For short runs and the proof, before the runs are tried in which everybody does the same.
pub const BEFORE_CROWDS: u64 = 1 << 22;
/// For whether one of those leaks.
pub const JUDGING_A_CROWD: u64 = 1 << 25;
/// Swaps for one secret. More that were not enough are often the start of a long row, so edits are then tried first.
pub const SWAPS_FIRST: usize = 2;
/// Actions that an edit may add at the end.
pub const ADDED_ACTIONS: usize = 2;
/// Twins for one secret. After so many, one that only adds actions is tried first, and may add one more.
pub const TWINS_BEFORE_SUFFIXES: usize = 2;
/// But not once there are so many of those.
pub const SUFFIXES_FIRST: usize = 6;
/// Changes in one edit, up to which the fewest are sought.
pub const COUNTED_CHANGES: usize = 4;
/// Actions that an edit chooses from.
pub const EDIT_OPTIONS: usize = 600;
/// Earlier edits that a new one may extend.
pub const EXTENDED_EDITS: usize = 3;
/// For lemmas that every search for a look-alike would otherwise prove again.
pub const MINING: u64 = 1 << 22;
/// Such lemmas. More would cost each solver more than they save.
pub const MINED_LEMMAS: usize = 1 << 13;
/// For finding the watches that a leak can do without.
pub const SPARING_WATCHES: u64 = 1 << 23;
/// Tries at that which run out in one question to the solver. After so many, the other watches are kept.
pub const HARD_SPARINGS: usize = 2;
/// Renamings of the leaks already shown, which another must differ from.
pub const PASSED_IMAGES: usize = 1 << 10;
/// For what an agent thinks possible after one step of a run.
pub const POSSIBLE_AT_ONE_STEP: u64 = 1 << 22;
/// The same, after all of them.
pub const POSSIBLE_IN_ALL: u64 = 1 << 25;
/// Values that are listed as possible.
pub const POSSIBLE_VALUES: usize = 8;

// The search for an invariant

/// One turn of the frames or of the guesses.
pub const PROVER_TURN: u64 = 1 << 14;
/// Turns that either may at first spend on one question to the solver. It doubles each time that is too little.
pub const TURNS_ON_ONE_QUESTION: u64 = 8;
/// For each action: about what sampling costs, and so how long the frames work alone.
pub const FRAMES_ALONE_PER_ACTION: u64 = 1 << 8;
/// Actions that count for that.
pub const FRAMES_ALONE_ACTIONS: usize = 256;
/// Times as much work goes to guesses as to frames.
pub const GUESSING_SHARE: u64 = 3;
/// Literals of one cube that the frames may fail to drop.
pub const FAILED_DROPS: usize = 10;
/// Gates. A deeper formula in a cube is replaced by the reasons for its value.
pub const LITERAL_DEPTH: u8 = 3;
/// Images of one lemma. With more, symmetry is given up.
pub const LEMMA_IMAGES: usize = 1 << 15;
/// Wishes for an initial state that are dropped one by one, before they are dropped in bulk.
pub const WISHES: usize = 200;
/// For the initial states of random runs. After that, those found are used again.
pub const SAMPLED_STARTS: u64 = 1 << 20;
/// Sampled states for each action.
pub const SAMPLES_PER_ACTION: usize = 16;
/// The least and the most sampled states.
pub const SAMPLES: (usize, usize) = (64, 1536);
/// Actions in the longest random run.
pub const LONGEST_WALK: usize = 160;
/// Actions that are drawn before a random run is taken to be stuck.
pub const DRAWS: usize = 300;
/// Guesses that are made from the actions alone, with no goal in view.
pub const SEEDED_GUESSES: usize = 400;
/// Further guesses that may be made for the sake of one of those, one behind the other.
pub const SEED_CREDIT: usize = 3;
/// Bits that are paired for such a guess, of those that an action tests and of the first and last that it writes.
pub const NEIGHBOURS: usize = 5;
/// Samples that chance must give a pair, for it to mean something that it has none.
pub const EXPECTED_SAMPLES: usize = 4;
/// Formulas that are tried in pairs for a guess.
pub const PAIR_POOL: usize = 200;
/// The same, in threes.
pub const TRIPLE_POOL: usize = 48;
/// A factor: by so much more must chance speak for a guess with one more literal.
pub const LENGTH_COST: f64 = 6.0;
/// A factor against a literal that is a formula, since lemmas about bits are cheaper to prove.
pub const FORMULA_WEIGHT: f64 = 0.3;
/// A factor against a bit that was not in the cube to be excluded.
pub const OUTSIDER_WEIGHT: f64 = 0.6;
/// A factor by which the cube's own literals count as rarer, and so get into the pools first.
pub const OWN_RARITY: f64 = 0.5;

// Diagrams

/// Variable orders that race.
pub const ORDERS: usize = 3;
/// Bits of a number. From here on, which facts occur together says little about what arithmetic costs.
pub const WIDE_NUMBER: usize = 4;
/// Gates. So far into a formula its parts still count as facts that occur together.
pub const LINK_DEPTH: usize = 3;
/// Facts. A larger group says little about which of them belong together.
pub const TIGHT_LINK: usize = 128;
/// Nodes. Signals are joined to a set of states in batches of its size, or at least this.
pub const SIGNAL_BATCH: usize = 1 << 14;

// Plans

/// The first turn of the search by length. The other search gets three times as much, and both then triple.
pub const FIRST_PLANNING: u64 = 1 << 14;
/// For a shortest plan, and as much again for a shorter one.
pub const SHORTENING_A_PLAN: u64 = 1 << 24;
/// For finding the sights that a plan need not branch on.
pub const SPARING_SIGHTS: u64 = 1 << 22;
/// For a shortest plan with all watches, once there is one with some.
pub const PLANNING_WITH_ALL: u64 = 1 << 26;
/// Sights. If a deed shows more, a plan that looks at few of them is tried first.
pub const FEW_SIGHTS: usize = 4;
/// Answers to a deed that are looked at, to judge how much it promises.
pub const WEIGHED_PARTS: usize = 64;
/// Bits of a secret whose values are counted for that.
pub const COUNTED_BITS: usize = 14;

// Warnings, audits, comparisons and repairs

/// For the warnings of one kind that need a proof.
pub const ONE_WARNING: u64 = 1 << 21;
/// For the first try at one question of an audit.
pub const FIRST_AUDIT_TRY: u64 = 1 << 23;
/// But no less than so many times what it takes to ground the policy.
pub const GROUNDINGS_PER_TRY: u64 = 32;
/// Times as much goes to the search as to the diagrams in each such try.
pub const DIAGRAMS_IN_AUDIT: u64 = 32;
/// Facts that can change. With more, that try begins with an abstraction.
pub const FEW_FACTS: usize = 64;
/// Pairs of an agent and a fact. Once so many wait for their first try, no further agent's are listed.
pub const LISTED_EXAMINATIONS: usize = 1 << 16;
/// Values of a variable. With no more, each has a question of its own once one is inferred.
pub const VALUES_ONE_BY_ONE: usize = 16;
/// For listing the differences that were established, once a limit is reached.
pub const LISTING_GAINS: u64 = 1 << 22;
/// For one query of a comparison, before the rest of it gets its turn.
pub const ONE_COMPARED_QUERY: u64 = 1 << 24;
/// For proving that no run reaches a state in which two definitions differ.
pub const PROVING_UNREACHED: u64 = 1 << 23;
/// For the removals that are looked for before any edit.
pub const EASY_REMOVALS: u64 = 1 << 24;
/// For what a repair does to one other query.
pub const OTHER_QUERY: u64 = 1 << 25;
/// Conditions that are tried at one place of a policy.
pub const CONDITIONS_PER_SITE: usize = 400;
/// For checking one query of an edited policy.
pub const ONE_EDIT: u64 = 1 << 23;
/// For grounding it.
pub const GROUNDING_AN_EDIT: u64 = 1 << 26;
/// For whether one thing that a rule does is still possible.
pub const ONE_FEATURE: u64 = 1 << 21;
/// Until so much is spent, every edit is tried that could be among those listed. Afterwards only the first two count.
pub const EASY_EDITS: u64 = 1 << 26;
/// For all edits.
pub const ALL_EDITS: u64 = 1 << 28;
/// Sampled states on which what an edit loses is estimated.
pub const LOSS_STATES: usize = 160;
/// Actions in each random run for that.
pub const LOSS_WALK: usize = 20;
/// Agents for that. Beyond so many, the first stand for all.
pub const LOSS_AGENTS: usize = 12;

// Schemas

/// For one `DO` block, or one statement that seeds a table.
pub const ONE_MIGRATION_STATEMENT: u64 = 1 << 24;
/// Statements that are tried before a table is left without a row.
pub const TRIES_AT_A_ROW: usize = 300;
/// Values. The rest are tried as one unknown value.
pub const VALUES_IN_A_BLANK: usize = 48;
/// Objects that differ in several keys, among those values.
pub const JSON_COMBINATIONS: usize = 8;
/// Ways to fill a row that differ in several columns, among those whose rights are measured.
pub const VARIANTS_OF_A_ROW: usize = 16;
/// Commands and functions by which those rights are.
pub const DOORS_IN_A_TRIAL: usize = 120;
/// Values. From there on it is unknown.
pub const VALUES_OF_A_COUNTER: usize = 3;
/// Passes over the moves. A cell that gains a value after so many is unknown from there on.
pub const PASSES_BEFORE_WIDENING: usize = 12;
/// Passes over the moves in search of a way into a team: an invitation, a look at it, and its acceptance.
pub const PASSES_TO_JOIN: usize = 3;
/// Ways into one team, and ways out of it.
pub const ROUTES: usize = 3;
/// With more, an audit is partial.
pub const KINDS_OF_TEAM: usize = 8;
/// For making the system of one scenario, and again for each search in it.
pub const ONE_SCENARIO: u64 = 1 << 28;
/// Gains of one finding that get a statement of their own.
pub const PROBES: usize = 8;
/// For writing a whole schema as a policy.
pub const TRANSLATION: u64 = 1 << 29;
/// For writing one finding as a policy.
pub const ONE_STORY: u64 = 1 << 24;
/// Findings for which a migration is sought.
pub const MENDINGS: usize = 30;
/// Migrations that are tried for each, at the cost of an audit.
pub const REMEDIES: usize = 24;
