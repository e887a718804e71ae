//! Times and intervals, in seconds. No time passes, and a month has 30 days.

/// In January 2027. It is fixed so that an audit says the same on every day.
pub const NOW: i64 = 1_800_000_000;
pub const DAY: i64 = 86_400;
const FAR: i64 = 1 << 50;

/// How [`time_text`] begins. The real text would depend on the day.
const FROM_NOW: &str = "now";

pub fn time_text(time: i64) -> String {
    format!("{FROM_NOW}{:+}s", time.saturating_sub(NOW))
}

/// Only the day of a date counts.
pub fn parse_time(text: &str) -> Option<i64> {
    match text.trim() {
        "infinity" => Some(FAR),
        "-infinity" => Some(-FAR),
        "epoch" => Some(0),
        "now" | "today" => Some(NOW),
        "yesterday" => Some(NOW - DAY),
        "tomorrow" => Some(NOW + DAY),
        text if text.starts_with(FROM_NOW) => {
            NOW.checked_add(text[FROM_NOW.len()..].strip_suffix('s')?.parse().ok()?)
        }
        text => {
            let mut parts = text.split(['-', ' ', 'T']).map(|part| part.parse::<u16>().ok().map(i64::from));
            let (year, month, day) = (parts.next()??, parts.next()??, parts.next()??);
            Some(((year - 1970) * 36_525 + (month - 1) * 3_044 + (day - 1) * 100) * DAY / 100)
        }
    }
}

pub fn parse_interval(text: &str) -> Option<i64> {
    let (mut total, mut rest) = (0.0, text.trim());
    while !rest.is_empty() {
        let (number, tail) =
            rest.split_at(rest.find(|c: char| c.is_alphabetic() || c == ' ').unwrap_or(rest.len()));
        let tail = tail.trim_start();
        let (unit, tail) = tail.split_at(tail.find(|c: char| !c.is_alphabetic()).unwrap_or(tail.len()));
        total += if number.contains(':') {
            let parts = number.split(':').zip([3600.0, 60.0, 1.0]);
            parts.map(|(part, weight)| Some(part.parse::<f64>().ok()? * weight)).sum::<Option<f64>>()?
        } else {
            number.parse::<f64>().ok()? * seconds_in(&unit.to_lowercase())? as f64
        };
        rest = tail.trim_start();
    }
    Some(total as i64)
}

fn seconds_in(unit: &str) -> Option<i64> {
    Some(match unit.strip_suffix('s').unwrap_or(unit) {
        "" | "sec" | "second" => 1,
        "m" | "min" | "minute" => 60,
        "h" | "hr" | "hour" => 3600,
        "d" | "day" => DAY,
        "w" | "week" => 7 * DAY,
        "mon" | "month" => 30 * DAY,
        "y" | "yr" | "year" => 365 * DAY,
        _ => return None,
    })
}
