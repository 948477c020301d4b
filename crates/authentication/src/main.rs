fn main() -> std::process::ExitCode {
    fletch_plumbing::main(fletch_authentication::SERVICE, fletch_authentication::run)
}
