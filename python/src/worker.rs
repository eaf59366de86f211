//! A thread that owns a session. Python's own thread only waits for it, and so can let go of the GIL and take Ctrl-C.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use pyo3::prelude::*;
use tiebreak::bindings::Interrupt;

use crate::failure;

/// How long Python goes without looking for signals.
const PAUSE: Duration = Duration::from_millis(20);
/// After Ctrl-C it waits so many pauses for the work to stop. Longer work stops on its own, and the next call waits for it.
const PAUSES_AFTER_INTERRUPT: usize = 15;

type Job<S> = Box<dyn FnOnce(&mut S) + Send>;
type Running<S> = (Sender<Job<S>>, JoinHandle<()>);

pub struct Worker<S> {
    /// `None` once it is closed.
    running: Mutex<Option<Running<S>>>,
    interrupt: Interrupt,
    is_busy: Arc<AtomicBool>,
    /// A forked process has a copy of this, but no thread.
    process: u32,
}

impl<S: Default + 'static> Worker<S> {
    /// Each has its own pool, so that `threads` holds for one session alone, and a fork finds no dead one.
    pub fn start(interrupt: Interrupt, threads: Option<usize>, stack: usize) -> PyResult<Self> {
        let ((jobs, queue), (ready, started)) = (mpsc::channel::<Job<S>>(), mpsc::channel());
        let work = move || {
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(threads.unwrap_or(0))
                .use_current_thread()
                .build();
            ready.send(pool.as_ref().map(drop).map_err(ToString::to_string)).ok();
            let mut state = S::default();
            queue.into_iter().for_each(|job| job(&mut state));
        };
        let thread = std::thread::Builder::new()
            .name("tiebreak".into())
            .stack_size(stack)
            .spawn(work)
            .map_err(failure)?;
        started.recv().map_err(failure)?.map_err(failure)?;
        let running = Mutex::new(Some((jobs, thread)));
        Ok(Self { running, interrupt, is_busy: Arc::default(), process: std::process::id() })
    }

    /// Calls must come one at a time, or Ctrl-C in one would stop another.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&mut S) -> Result<T, String> + Send + 'static,
    ) -> PyResult<T> {
        if self.process != std::process::id() {
            return Err(failure(
                "error: this session belongs to the process that built it\n  = help: build another after the fork",
            ));
        }
        let ((reply, mut replies), is_abandoned) = (mpsc::channel(), Arc::new(AtomicBool::new(false)));
        let (interrupt, is_busy, is_unwanted) =
            (self.interrupt.clone(), self.is_busy.clone(), is_abandoned.clone());
        self.send(Box::new(move |state| {
            interrupt.clear();
            if is_unwanted.load(Ordering::SeqCst) {
                return;
            }
            is_busy.store(true, Ordering::SeqCst);
            let result = catch_unwind(AssertUnwindSafe(|| work(state))).unwrap_or_else(|_| {
                std::mem::take(state);
                Err("error: tiebreak has a fault, which has closed this session; standard error says where"
                    .into())
            });
            is_busy.store(false, Ordering::SeqCst);
            reply.send(result).ok();
        }))?;
        let mut wait = || {
            let replies = &mut replies;
            py.detach(move || replies.recv_timeout(PAUSE))
        };
        loop {
            match wait() {
                Err(RecvTimeoutError::Timeout) => {}
                result => return result.map_err(failure)?.map_err(failure),
            }
            if let Err(signal) = py.check_signals() {
                is_abandoned.store(true, Ordering::SeqCst);
                for _ in 0..PAUSES_AFTER_INTERRUPT {
                    self.interrupt.raise();
                    if !matches!(wait(), Err(RecvTimeoutError::Timeout)) {
                        break;
                    }
                }
                return Err(signal);
            }
        }
    }

    fn send(&self, job: Job<S>) -> PyResult<()> {
        let running = self.running.lock().unwrap_or_else(PoisonError::into_inner);
        running.as_ref().and_then(|(jobs, _)| jobs.send(job).ok()).ok_or_else(|| failure(CLOSED))
    }

    /// Stops what runs, and waits until the state is dropped. A thread that outlived the interpreter could crash its exit.
    pub fn close(&self, py: Python) -> PyResult<()> {
        let running = self.running.lock().unwrap_or_else(PoisonError::into_inner).take();
        if self.process != std::process::id() {
            std::mem::forget(running);
            return Ok(());
        }
        let Some((jobs, thread)) = running else { return Ok(()) };
        drop(jobs);
        while !thread.is_finished() {
            if self.is_busy.load(Ordering::SeqCst) {
                self.interrupt.raise();
            }
            py.detach(|| std::thread::sleep(Duration::from_millis(1)));
            py.check_signals()?;
        }
        Ok(())
    }
}

pub const CLOSED: &str = "error: the session is closed";
