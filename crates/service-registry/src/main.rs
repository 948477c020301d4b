fn main() -> std::process::ExitCode {
    fletch_plumbing::main(fletch_service_registry::SERVICE, fletch_service_registry::run)
}
