//! Times whole processes, and draws the plot.

use std::fmt::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::Result;

#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub gigabytes: f64,
    /// The process was stopped, or left something unknown.
    pub timed_out: bool,
}

/// Runs a command in a folder, for at most `limit`.
pub fn once(folder: &Path, command: &[&str], limit: Option<Duration>) -> Result<Cost> {
    use std::os::unix::process::CommandExt;
    let start = Instant::now();
    let mut process = Command::new(command[0]);
    let id = process
        .args(&command[1..])
        .current_dir(folder)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .process_group(0)
        .spawn()?
        .id() as i32;
    let (done, waiting) = std::sync::mpsc::channel::<()>();
    std::thread::spawn(move || {
        if waiting.recv_timeout(limit.unwrap_or(Duration::from_secs(86_400)))
            == Err(std::sync::mpsc::RecvTimeoutError::Timeout)
        {
            // SAFETY: the group is that of our own child, which has not ended.
            unsafe { libc::kill(-id, libc::SIGKILL) };
        }
    });
    // SAFETY: all zeros is a valid `rusage`, and both pointers outlive the call.
    let (status, usage) = unsafe {
        let (mut status, mut usage) = (0, std::mem::zeroed::<libc::rusage>());
        libc::wait4(id, &mut status, 0, &mut usage);
        (status, usage)
    };
    let seconds = start.elapsed().as_secs_f64();
    drop(done);
    let stopped = limit.is_some_and(|limit| seconds >= limit.as_secs_f64());
    let code = libc::WIFEXITED(status).then(|| libc::WEXITSTATUS(status));
    if !stopped && !matches!(code, Some(0 | 3)) {
        return Err(format!("`{}` failed in {}", command.join(" "), folder.display()).into());
    }
    let unit = if cfg!(target_os = "macos") { 1.0 } else { 1024.0 };
    Ok(Cost {
        seconds,
        gigabytes: usage.ru_maxrss as f64 * unit / 1e9,
        timed_out: stopped || code == Some(3),
    })
}

/// The median of five runs if the first is under a second, of three if it is under five, and else the one run.
pub fn measure(folder: &Path, command: &[&str], limit: Option<Duration>) -> Result<Cost> {
    let mut costs = vec![once(folder, command, limit)?];
    let more = [1.0, 5.0].iter().filter(|&&bound| costs[0].seconds < bound).count() * 2;
    for _ in 0..more {
        costs.push(once(folder, command, limit)?);
    }
    costs.sort_by(|one, other| one.seconds.total_cmp(&other.seconds));
    Ok(costs[costs.len() / 2])
}

/// Seconds against millions of facts, both on logarithmic axes.
pub fn plot(series: &[(&str, Vec<(f64, f64)>)]) -> Result<String> {
    let points = || series.iter().flat_map(|(_, points)| points);
    let decades = |axis: fn(&(f64, f64)) -> f64| {
        let logarithms = || points().map(|point| axis(point).log10());
        (logarithms().fold(f64::MAX, f64::min).floor(), logarithms().fold(f64::MIN, f64::max).floor() + 1.0)
    };
    let ((left, right), (bottom, top)) = (decades(|point| point.0), decades(|point| point.1));
    let (x, y) = (
        |value: f64| 60.0 + 540.0 * (value.log10() - left) / (right - left),
        |value: f64| 320.0 - 300.0 * (value.log10() - bottom) / (top - bottom),
    );
    let mut svg = String::from(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 370" font-family="sans-serif" font-size="13"><rect width="640" height="370" fill="white"/>"#,
    );
    for value in (left as i32..=right as i32).map(|decade| 10f64.powi(decade)) {
        writeln!(
            svg,
            r#"<path d="M{0:.0} 20v300" stroke="lightgray"/><text x="{0:.0}" y="338" text-anchor="middle">{value}</text>"#,
            x(value)
        )?;
    }
    for value in (bottom as i32..=top as i32).map(|decade| 10f64.powi(decade)) {
        writeln!(
            svg,
            r#"<path d="M60 {0:.0}h540" stroke="lightgray"/><text x="54" y="{0:.0}" dy="4" text-anchor="end">{value} s</text>"#,
            y(value)
        )?;
    }
    writeln!(svg, r#"<text x="330" y="360" text-anchor="middle">million facts</text>"#)?;
    for (at, ((name, points), (colour, dashes))) in
        series.iter().zip([("dimgray", "2 4"), ("royalblue", "0"), ("chocolate", "8 4")]).enumerate()
    {
        let line: Vec<String> =
            points.iter().map(|&(facts, seconds)| format!("{:.0},{:.0}", x(facts), y(seconds))).collect();
        let (stroke, legend) = (
            format!(r#"fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}""#),
            40 + 20 * at,
        );
        writeln!(
            svg,
            r#"<polyline points="{}" {stroke}/><path d="M75 {legend}h35" {stroke}/><text x="118" y="{legend}" dy="4">{name}</text>"#,
            line.join(" ")
        )?;
        for &(facts, seconds) in points {
            writeln!(
                svg,
                r#"<circle cx="{:.0}" cy="{:.0}" r="3.5" fill="{colour}"/>"#,
                x(facts),
                y(seconds)
            )?;
        }
    }
    Ok(svg + "</svg>\n")
}
