//! Tests through the binary and the library's public interface. One program, so that it links once.

mod architecture;
mod brute_force;
mod case_files;
mod check;
mod convert_and_filter;
mod db_file;
mod definitions;
mod explain;
mod failures;
mod hard_shapes;
mod input_files;
mod manual_examples;
mod ontology;
mod outside_data;
mod parser_fuzzing;
mod random_programs;
mod random_tables;
mod repair;
mod report;
mod routes;
mod support;
