fn main() -> std::process::ExitCode {
    fletch_plumbing::main(fletch_orchestration::SERVICE, fletch_orchestration::run)
}
