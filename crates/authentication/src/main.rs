fn main() -> std::process::ExitCode {
    fletch_server::main(fletch_authentication::SERVICE, fletch_authentication::run)
}
