fn main() -> std::process::ExitCode {
    fletch_plumbing::main(fletch_subscription_check::SERVICE, fletch_subscription_check::run)
}
