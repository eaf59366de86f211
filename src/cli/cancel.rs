//! Ctrl-C ends the process, except while a statement of the prompt runs.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::base::Interrupt;

/// That of the statement that runs, and whether it was raised.
static RUNNING: Mutex<Option<(Interrupt, bool)>> = Mutex::new(None);

fn running() -> MutexGuard<'static, Option<(Interrupt, bool)>> {
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Also returns whether the work was cancelled.
pub fn during<T>(interrupt: &Interrupt, work: impl FnOnce() -> T) -> (T, bool) {
    *running() = Some((interrupt.clone(), false));
    let result = work();
    let is_cancelled = running().take().is_some_and(|(_, is_raised)| is_raised);
    interrupt.clear();
    (result, is_cancelled)
}

/// Interrupts the statement until it has ended. Returns whether there was one.
pub fn statement() -> bool {
    let raise = |is_first: bool| match &mut *running() {
        Some((interrupt, is_raised)) if is_first || *is_raised => {
            *is_raised = true;
            interrupt.raise();
            true
        }
        _ => false,
    };
    let is_running = raise(true);
    while raise(false) {
        std::thread::sleep(Duration::from_millis(20));
    }
    is_running
}
