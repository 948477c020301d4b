fn main() -> std::process::ExitCode {
    fletch_server::main(fletch_event_handler::SERVICE, fletch_event_handler::run)
}
