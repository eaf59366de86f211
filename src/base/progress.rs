//! The progress bar on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::prose::visible;

/// The bar's length for one step.
const STEP: u64 = 1000;

pub struct Progress(ProgressBar);

/// Shows how far the first step has come. By default it is hidden.
#[derive(Clone, Default)]
pub struct Gauge(Option<ProgressBar>);

impl Gauge {
    pub fn show(&self, file: &str, share: f64) {
        if let Some(bar) = &self.0 {
            bar.set_message(format!("reading {}, {:.0}%", visible(file), 100.0 * share.min(1.0)));
            bar.set_position((share.min(1.0) * (STEP - 1) as f64) as u64);
        }
    }
}

/// indicatif draws nothing unless standard error is a terminal.
fn bar(shown: bool, length: u64, count: &str) -> ProgressBar {
    let bar = if shown { ProgressBar::new(length) } else { ProgressBar::hidden() };
    if !bar.is_hidden() {
        let style = ProgressStyle::with_template(
            &["{spinner} [{bar:24}] {elapsed:>3} ", count, "{wide_msg}"].concat(),
        );
        bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> "));
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    bar
}

/// For downloads, which add to its length.
pub fn bytes_bar(shown: bool) -> ProgressBar {
    bar(shown, 0, "{bytes} of {total_bytes}: ")
}

impl Progress {
    pub fn new(shown: bool, steps: u64) -> Self {
        Self(bar(shown, steps * STEP, "{prefix}"))
    }

    /// For one step of several, of which some are done.
    pub fn counting(shown: bool, (done, steps): (u64, u64)) -> Self {
        let progress = Self::new(shown, steps.max(1));
        progress.0.set_position(done * STEP);
        if steps > 1 {
            progress.0.set_prefix(format!("{} of {steps}: ", done + 1));
        }
        progress
    }

    pub fn say(&self, message: &str) {
        self.0.set_message(visible(message));
    }

    pub fn during<T>(&self, message: &str, work: impl FnOnce() -> T) -> T {
        self.say(message);
        let result = work();
        self.0.set_position((self.0.position() / STEP + 1) * STEP);
        result
    }

    pub fn gauge(&self) -> Gauge {
        Gauge((!self.0.is_hidden()).then(|| self.0.clone()))
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
