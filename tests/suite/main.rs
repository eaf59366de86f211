//! Tests through the binary and the library's public interface. One program, so that it links once.

mod brute;
mod cases;
mod check;
mod convert;
mod database;
mod explain;
mod faults;
mod files;
mod fuzz;
mod logic;
mod manual;
mod ontology;
mod pipeline;
mod repair;
mod report;
mod shapes;
mod shared;
mod support;
