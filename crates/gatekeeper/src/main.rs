fn main() -> std::process::ExitCode {
    fletch_plumbing::main(fletch_gatekeeper::SERVICE, fletch_gatekeeper::run)
}
