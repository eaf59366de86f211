//! The progress bar on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

pub struct Progress(ProgressBar);

impl Progress {
    /// indicatif draws nothing unless standard error is a terminal.
    pub fn new(shown: bool, steps: u64) -> Self {
        let bar = if shown { ProgressBar::new(steps) } else { ProgressBar::hidden() };
        if !bar.is_hidden() {
            let style = ProgressStyle::with_template("{spinner} [{bar:24}] {elapsed:>3} {wide_msg}");
            bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> "));
            bar.enable_steady_tick(Duration::from_millis(100));
        }
        Self(bar)
    }

    pub fn during<T>(&self, message: &str, work: impl FnOnce() -> T) -> T {
        self.0.set_message(message.to_string());
        let result = work();
        self.0.inc(1);
        result
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
