//! Work that may be given up still owes the user its internal errors.

use crate::budget::Halt;

/// None for work that a limit has ended.
pub fn unless_limited<T>(result: Result<T, Halt>) -> Result<Option<T>, Halt> {
    match result {
        Err(halt) if !halt.is_internal() => Ok(None),
        result => result.map(Some),
    }
}

/// The one to report: an internal error, or else the first.
pub fn gravest(halts: impl IntoIterator<Item = Halt>) -> Option<Halt> {
    halts.into_iter().min_by_key(|&halt| !halt.is_internal())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_internal_error_outlasts_a_limit() {
        let (limit, error) = (Halt::Memory(1), Halt::Internal("a test"));
        assert_eq!(gravest([limit, error, Halt::Cancelled]), Some(error));
        assert_eq!(gravest([limit, Halt::Cancelled]), Some(limit));
        assert_eq!([Ok(1), Err(limit), Err(error)].map(unless_limited), [Ok(Some(1)), Ok(None), Err(error)]);
    }
}
