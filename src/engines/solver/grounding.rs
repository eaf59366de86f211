//! Ends clingo's grounding at a deadline. An observer of ground rules may do that, but the safe wrapper
//! registers one only together with a propagator, and then never frees the solver.

use std::ffi::c_void;
use std::ptr::NonNull;

use clingo::Control;
use clingo_sys::{
    clingo_control, clingo_control_register_observer, clingo_error_e_clingo_error_runtime,
    clingo_ground_program_observer, clingo_set_error,
};

use super::deadline::Deadline;
use crate::base::{Error, Result};

struct State {
    deadline: Deadline,
    rules: u32,
}

/// Must outlive the control that it watches.
pub struct Watch(NonNull<State>);

unsafe extern "C" fn on_rule(
    _: bool,
    _: *const u32,
    _: usize,
    _: *const i32,
    _: usize,
    data: *mut c_void,
) -> bool {
    // SAFETY: `data` is the state of a `Watch`, and a control grounds on one thread.
    let state = unsafe { &mut *data.cast::<State>() };
    state.rules = state.rules.wrapping_add(1);
    if state.rules % 256 != 0 || !state.deadline.passed() {
        return true;
    }
    // SAFETY: clingo copies the message.
    unsafe {
        clingo_set_error(clingo_error_e_clingo_error_runtime as i32, c"the deadline has passed".as_ptr())
    };
    false
}

impl Watch {
    pub fn over(control: &mut Control, deadline: Deadline) -> Result<Self> {
        let watch = Self(NonNull::from(Box::leak(Box::new(State { deadline, rules: 0 }))));
        // SAFETY: each field is an optional function, for which zero is `None`.
        let observer =
            clingo_ground_program_observer { rule: Some(on_rule), ..unsafe { std::mem::zeroed() } };
        let control = NonNull::<clingo_control>::from(control).as_ptr();
        // SAFETY: clingo copies the observer, and the state lives as long as the watch.
        let is_registered =
            unsafe { clingo_control_register_observer(control, &observer, false, watch.0.as_ptr().cast()) };
        is_registered.then_some(watch).ok_or_else(|| Error::new("clingo took no observer"))
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        // SAFETY: the pointer came from a box, and the control that used it is gone.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}
