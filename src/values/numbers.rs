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

/// The digits before and after the point of a number such as `-12.50`, with no groups and no exponent.
pub fn plain_digits(text: &str) -> Option<(&str, Option<&str>)> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (whole, rest) = unsigned.split_at(unsigned.bytes().take_while(u8::is_ascii_digit).count());
    match rest.strip_prefix('.') {
        _ if whole.is_empty() => None,
        Some(fraction) => is_digits(fraction).then_some((whole, Some(fraction))),
        None => rest.is_empty().then_some((whole, None)),
    }
}

/// Whether this is sure to be how its float is printed.
pub fn is_shortest_float(text: &str) -> bool {
    let Some((whole, Some(fraction))) = plain_digits(text).filter(|_| text.len() <= 16) else { return false };
    let starts_plainly = if whole == "0" { !fraction.starts_with("000") } else { !whole.starts_with('0') };
    starts_plainly && (fraction == "0" || !fraction.ends_with('0'))
}

/// The number with a decimal point and no groups, as SQL reads it.
///
/// Unless `declared`, what is more likely a code is no number: `007`, `+4930123`, `12E3`.
pub fn read_number(text: &str, mark: Mark, declared: bool) -> Option<Cow<'_, str>> {
    let padded = |whole: &str| !declared && whole.len() > 1 && whole.starts_with('0');
    if let Some((whole, _)) =
        plain_digits(text).filter(|(_, fraction)| fraction.is_none() || mark == Mark::Point)
    {
        return (!padded(whole) && (declared || text != "-0")).then_some(text.into());
    }
    let negative = text.strip_prefix(['-', '−']);
    let unsigned = negative.or(text.strip_prefix('+').filter(|_| declared)).unwrap_or(text);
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
