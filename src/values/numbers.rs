//! Numbers as people write them.

use std::borrow::Cow;

/// The decimal mark. The other sign may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The number with a decimal point and no groups, as SQL reads it.
///
/// Unless `declared`, what is more likely a code is no number: `007`, `+4930123`, `12E3`.
pub fn read_number(text: &str, mark: Mark, declared: bool) -> Option<Cow<'_, str>> {
    let negative = text.strip_prefix(['-', '−']);
    let unsigned = negative.or(text.strip_prefix('+').filter(|_| declared)).unwrap_or(text);
    let padded = |whole: &str| !declared && whole.len() > 1 && whole.starts_with('0');
    if is_digits(unsigned) && (negative.is_none() || text.starts_with('-')) {
        return (!padded(unsigned) && (declared || text != "-0"))
            .then_some(text.trim_start_matches('+').into());
    }
    let (point, group) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    let (mantissa, exponent) =
        unsigned.split_once(['e', 'E']).map_or((unsigned, None), |(m, e)| (m, Some(e)));
    let (whole, fraction) = mantissa.split_once(point).map_or((mantissa, None), |(w, f)| (w, Some(f)));
    if let Some(exponent) = exponent {
        let unsigned = exponent.strip_prefix(['+', '-']);
        let digits = unsigned.unwrap_or(exponent);
        if !is_digits(digits) || digits.len() > 3 || !(declared || unsigned.is_some() || fraction.is_some()) {
            return None;
        }
    }
    let spaced = declared || fraction.is_some();
    let groups: Vec<&str> =
        whole.split(|c| c == group || "\u{a0}\u{202f}'’".contains(c) || (spaced && c == ' ')).collect();
    let well_grouped = match groups[..] {
        [""] => fraction.is_some(),
        [only] => is_digits(only) && !padded(only),
        [first, ref rest @ ..] => {
            let leads = is_digits(first) && first.len() <= 3 && !first.starts_with('0');
            leads && rest.iter().all(|group| is_digits(group) && group.len() == 3)
        }
        [] => false,
    };
    if !well_grouped || fraction.is_some_and(|fraction| !is_digits(fraction)) {
        return None;
    }
    let sign = if negative.is_some() { "-" } else { "" };
    let fraction = fraction.map_or(String::new(), |fraction| format!(".{fraction}"));
    let exponent = exponent.map_or(String::new(), |exponent| format!("e{exponent}"));
    let zero = if whole.is_empty() { "0" } else { "" };
    let number = format!("{sign}{zero}{}{fraction}{exponent}", groups.concat());
    (exponent.is_empty() || number.parse().is_ok_and(f64::is_finite)).then_some(number.into())
}
