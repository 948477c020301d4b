fn main() -> std::process::ExitCode {
    fletch_plumbing::main(fletch_token_generation::SERVICE, fletch_token_generation::run)
}
