//! Lengths of time as people and their tools write them.

const DAY: i64 = 86_400_000_000;

fn count(text: &str) -> Option<i64> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

/// A sign of 1 or -1, and the rest.
fn signed(text: &str) -> (i64, &str) {
    text.strip_prefix('-').map_or((1, text.strip_prefix('+').unwrap_or(text)), |rest| (-1, rest))
}

/// `26:15` or `-0:00:01.5`.
fn clock(text: &str) -> Option<i64> {
    let (sign, text) = signed(text);
    let (hours, rest) = text.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':').unwrap_or((rest, "00"));
    let (seconds, fraction) = seconds.split_once('.').unwrap_or((seconds, "0"));
    let sixtieths = |text: &str| count(text).filter(|&own| text.len() == 2 && own < 60);
    let fraction = Some(fraction.trim_end_matches('0')).filter(|digits| digits.len() <= 6)?;
    let within_hour =
        (sixtieths(minutes)? * 60 + sixtieths(seconds)?) * 1_000_000 + count(&format!("{fraction:0<6}"))?;
    Some(sign * count(hours)?.checked_mul(3_600_000_000)?.checked_add(within_hour)?)
}

/// The microseconds of `26:15:00`, or of `-1 days +02:00:00` as pandas, Python and databases write it.
pub fn read_duration(text: &str) -> Option<i64> {
    let Some((days, rest)) = text.split_once(" day") else { return clock(text) };
    let (sign, days) = signed(days);
    let rest = rest.strip_prefix('s').unwrap_or(rest).trim_start_matches([',', ' ']);
    (sign * count(days)?).checked_mul(DAY)?.checked_add(if rest.is_empty() { 0 } else { clock(rest)? })
}

/// As a spreadsheet shows it.
pub fn written_duration(milliseconds: i64) -> String {
    let (sign, length) = (if milliseconds < 0 { "-" } else { "" }, milliseconds.unsigned_abs());
    let fraction = if length % 1000 == 0 { String::new() } else { format!(".{:03}", length % 1000) };
    format!("{sign}{}:{:02}:{:02}{fraction}", length / 3_600_000, length / 60_000 % 60, length / 1000 % 60)
}

/// As a spreadsheet stores it.
pub fn in_days(microseconds: i64) -> f64 {
    microseconds as f64 / DAY as f64
}
