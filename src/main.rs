fn main() {
    tiebreak::run_command_line()
}
