//! `primaryLocationLineHash`, the only fingerprint that GitHub uses. Its upload action works out the same
//! value, and complains of any other.

use rustc_hash::FxHashMap;

/// How many UTF-16 units are hashed, from the start of a line on and without spaces and tabs.
const WINDOW: usize = 100;
const BASE: u64 = 37;
const END: u16 = u16::MAX;

/// For each line its hash, and which of the lines with that hash it is.
pub struct LineHashes(Vec<(u64, usize)>);

impl LineHashes {
    pub fn of(text: &str) -> Self {
        let is_kept = |&unit: &u16| ![b' ', b'\t'].map(u16::from).contains(&unit);
        let units: Vec<_> = text.encode_utf16().filter(is_kept).chain([END]).collect();
        let mut counts: FxHashMap<u64, usize> = FxHashMap::default();
        let line = |start: usize| {
            let window = units[start..].iter().copied().chain(std::iter::repeat(0)).take(WINDOW);
            let hash = window.fold(0, |hash: u64, unit| hash.wrapping_mul(BASE).wrapping_add(unit.into()));
            (hash, *counts.entry(hash).and_modify(|count| *count += 1).or_insert(1))
        };
        Self((0..units.len()).filter(|&at| at == 0 || units[at - 1] == u16::from(b'\n')).map(line).collect())
    }

    /// Lines count from 1.
    pub fn get(&self, line: usize) -> String {
        let (hash, count) = self.0[line - 1];
        format!("{hash:x}:{count}")
    }
}

#[cfg(test)]
mod tests {
    use super::LineHashes;

    /// The values are those that github/codeql-action gives.
    #[test]
    fn a_hash_is_the_one_that_github_expects() {
        assert_eq!(LineHashes::of("").get(1), "c129715d7a2bc9a3:1");
        assert_eq!(LineHashes::of(" a\nb\n  \t\tc\n d").get(2), "54703d4cd895b18:1");
        assert_eq!(LineHashes::of(&"Lorem ipsum dolor sit amet.\n".repeat(10)).get(3), "a7f2ff13bc495cf2:3");
    }
}
