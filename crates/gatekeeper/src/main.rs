fn main() -> std::process::ExitCode {
    fletch_server::main(fletch_gatekeeper::SERVICE, fletch_gatekeeper::run)
}
