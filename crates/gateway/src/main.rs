fn main() -> std::process::ExitCode {
    fletch_server::main(fletch_gateway::SERVICE, fletch_gateway::run)
}
