fn main() -> std::process::ExitCode {
    fletch_server::main(fletch_token_generation::SERVICE, fletch_token_generation::run)
}
