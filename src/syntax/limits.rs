//! The stated limits on input, as `docs/command-line.md` lists them.

pub const FILE_BYTES: usize = 16 << 20;
/// Brackets and prefix operators around one another.
pub const NESTING: usize = 256;
/// The same, with definitions written out.
pub const EXPANDED_NESTING: usize = 2_000;
pub const TYPE_OBJECTS: u64 = 100_000;
pub const OBJECTS: u64 = 1_000_000;
/// Either end of a range.
pub const RANGE_BOUND: u32 = 1_000_000_000;
/// The size of any number, also of one that is only worked out on the way.
pub const NUMBER: i128 = i64::MAX as i128;
/// The size of a number in a message.
pub const TOLD_NUMBER: i128 = 100_000_000;
/// A variable counts once for each of its bits.
pub const FACTS: u64 = 4_000_000;
/// Instances of action rules, but for those that a table rules out.
pub const ACTIONS: u64 = 50_000_000;
/// Those that one query needs.
pub const NEEDED_ACTIONS: u64 = 10_000_000;
/// Symbols in one formula, with its quantifiers written out.
pub const FORMULA_SIZE: u64 = 20_000_000;
/// Symbols in all ground rules together.
pub const GROUND_SIZE: u64 = 1_000_000_000;
/// Errors reported for one file.
pub const ERRORS: usize = 20;
/// A name with signs in it, such as `doc:roadmap`.
pub const NAME_BYTES: usize = 600;
/// Files that one policy uses.
pub const USED_FILES: usize = 1_000;
/// In an OpenFGA store, with those of its tests.
pub const TUPLES: usize = 200_000;
/// In one YAML file, with its aliases written out.
pub const YAML_NODES: usize = 4_000_000;
/// Brackets around one another in a statement of SQL; also blocks within blocks.
pub const SQL_NESTING: usize = 64;
/// In one statement, or in the body of one function.
pub const SQL_TOKENS: usize = 100_000;
/// Rows that migrations put into one table.
pub const SEEDED_ROWS: usize = 200;
