fn main() -> std::process::ExitCode {
    fletch_server::main(fletch_orchestration::SERVICE, fletch_orchestration::run)
}
