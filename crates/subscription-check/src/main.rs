fn main() -> std::process::ExitCode {
    fletch_server::main(fletch_subscription_check::SERVICE, fletch_subscription_check::run)
}
