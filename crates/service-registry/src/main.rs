fn main() -> std::process::ExitCode {
    fletch_server::main(fletch_service_registry::SERVICE, fletch_service_registry::run)
}
