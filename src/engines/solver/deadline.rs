//! When solving must end: at the timeout, or at an interrupt.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::base::{Interrupt, Options};

#[derive(Clone, Copy, Default)]
pub struct Deadline {
    time: Option<Instant>,
    interrupt: Option<&'static AtomicBool>,
}

impl Deadline {
    /// The timeout starts now.
    pub fn of(options: &Options) -> Self {
        Self {
            time: options.timeout.and_then(|timeout| Instant::now().checked_add(timeout)),
            interrupt: options.context.interrupt.as_ref().map(Interrupt::flag),
        }
    }

    /// The same, but no later than so long from now.
    pub fn within(self, time: Duration) -> Self {
        Self { time: self.time.into_iter().chain(Instant::now().checked_add(time)).min(), ..self }
    }

    pub fn has_timeout(self) -> bool {
        self.time.is_some()
    }

    /// How long one may wait before asking again: zero once it has passed, and `None` if it never will.
    pub fn patience(self) -> Option<Duration> {
        let remaining = self.time.map(|time| time.saturating_duration_since(Instant::now()));
        let pause =
            |flag: &AtomicBool| Duration::from_millis(if flag.load(Ordering::Relaxed) { 0 } else { 50 });
        remaining.into_iter().chain(self.interrupt.map(pause)).min()
    }

    pub fn passed(self) -> bool {
        self.patience().is_some_and(|patience| patience.is_zero())
    }
}
