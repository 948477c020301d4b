fn main() -> std::process::ExitCode {
    fletch_plumbing::main(fletch_gateway::SERVICE, fletch_gateway::run)
}
