fn main() -> std::process::ExitCode {
    fletch_server::main(fletch_authorization_control::SERVICE, fletch_authorization_control::run)
}
