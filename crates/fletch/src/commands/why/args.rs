//! The arguments of `fletch why`.

use clap::builder::BoolishValueParser;
use fletch_admin::why::{Filters, Question};
use fletch_model::quoted;

type Pair = (String, String);

#[derive(Clone, clap::Args)]
pub struct QuestionArgs {
    /// The consumer's name, or NAME@ADDRESS:PORT if several 4.6 systems share that name
    consumer: String,
    /// The name of the service definition, or of an event type
    service: String,
    /// Explain only this provider or publisher
    #[arg(long, env = "FLETCH_WHY_PROVIDER", value_name = "NAME")]
    provider: Option<String>,
    /// 4.6: SERVICE is an event type [default: only if nobody offers it, and the consumer has subscribed to it]
    #[arg(long, env = "FLETCH_WHY_EVENTS", value_parser = BoolishValueParser::new())]
    events: bool,
    #[command(flatten)]
    filters: FilterArgs,
}

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "The request")]
struct FilterArgs {
    /// Ask the store, which in Arrowhead 5 is the simple store [default: a dynamic request]
    #[arg(long, env = "FLETCH_WHY_STORE", value_parser = BoolishValueParser::new())]
    store: bool,
    /// Require one of these interfaces, or interface templates
    #[arg(long = "interface", env = "FLETCH_WHY_INTERFACE", value_name = "NAME", value_delimiter = ',')]
    interfaces: Vec<String>,
    /// Require this version. For Arrowhead 5, several may be given
    #[arg(long = "version", env = "FLETCH_WHY_VERSION", value_name = "VERSION", value_delimiter = ',')]
    versions: Vec<String>,
    /// 4.6: require this version or a later one
    #[arg(long, env = "FLETCH_WHY_MIN_VERSION", value_name = "N", conflicts_with = "versions")]
    min_version: Option<i32>,
    /// 4.6: require this version or an earlier one
    #[arg(long, env = "FLETCH_WHY_MAX_VERSION", value_name = "N", conflicts_with = "versions")]
    max_version: Option<i32>,
    /// Require this pair in the service's metadata; may be repeated. For Arrowhead 5, VALUE may be JSON
    #[arg(long, env = "FLETCH_WHY_METADATA", value_name = "KEY=VALUE", value_parser = pair)]
    metadata: Vec<Pair>,
    /// Require one of these security levels, or interface policies
    #[arg(long = "security", env = "FLETCH_WHY_SECURITY", value_name = "NAME", value_delimiter = ',')]
    securities: Vec<String>,
    /// Require one of these types of address, such as IPV4
    #[arg(long = "address-type", env = "FLETCH_WHY_ADDRESS_TYPE", value_name = "TYPE", value_delimiter = ',')]
    address_types: Vec<String>,
    /// Arrowhead 5: require this property of an interface; may be repeated
    #[arg(long = "property", env = "FLETCH_WHY_PROPERTY", value_name = "KEY=VALUE", value_parser = pair)]
    properties: Vec<Pair>,
    /// Arrowhead 5: require these operations [default: all]
    #[arg(long = "operation", env = "FLETCH_WHY_OPERATION", value_name = "NAME", value_delimiter = ',')]
    operations: Vec<String>,
    /// Arrowhead 5: require that the service has not expired at this time
    #[arg(long, env = "FLETCH_WHY_ALIVE_AT", value_name = "TIME")]
    alive_at: Option<String>,
    /// Prefer these providers
    #[arg(long = "prefer", env = "FLETCH_WHY_PREFER", value_name = "PROVIDER", value_delimiter = ',')]
    preferred: Vec<String>,
    /// Accept only the preferred providers
    #[arg(long, env = "FLETCH_WHY_ONLY_PREFERRED", requires = "preferred", value_parser = BoolishValueParser::new())]
    only_preferred: bool,
    /// Ask for a single provider
    #[arg(long, env = "FLETCH_WHY_MATCHMAKING", value_parser = BoolishValueParser::new())]
    matchmaking: bool,
    /// Ask for exclusive use of the provider for this long. Nothing is reserved
    #[arg(long, env = "FLETCH_WHY_EXCLUSIVE", value_name = "SECONDS")]
    exclusive: Option<u32>,
    /// Arrowhead 5: accept only providers that can be reserved
    #[arg(long, env = "FLETCH_WHY_ONLY_EXCLUSIVE", requires = "exclusive", value_parser = BoolishValueParser::new())]
    only_exclusive: bool,
    /// 4.6: require that the provider accepts a connection
    #[arg(long, env = "FLETCH_WHY_PING", value_parser = BoolishValueParser::new())]
    ping: bool,
    /// 4.6: add this QoS requirement, such as qosAvgRespTime=20; may be repeated
    #[arg(long, env = "FLETCH_WHY_QOS", value_name = "KEY=VALUE", value_parser = pair)]
    qos: Vec<Pair>,
}

impl From<QuestionArgs> for Question {
    fn from(QuestionArgs { consumer, service, provider, events, filters }: QuestionArgs) -> Self {
        let filters = Filters {
            store: filters.store,
            interfaces: filters.interfaces,
            versions: filters.versions,
            min_version: filters.min_version,
            max_version: filters.max_version,
            metadata: filters.metadata,
            securities: filters.securities,
            address_types: filters.address_types,
            properties: filters.properties,
            operations: filters.operations,
            alive_at: filters.alive_at,
            preferred: filters.preferred,
            only_preferred: filters.only_preferred,
            matchmaking: filters.matchmaking,
            exclusive: filters.exclusive,
            only_exclusive: filters.only_exclusive,
            ping: filters.ping,
            qos: filters.qos,
        };
        Self { consumer, service, provider, events, filters }
    }
}

fn pair(text: &str) -> Result<Pair, String> {
    let (key, value) = text.split_once('=').ok_or_else(|| format!("{} has no =", quoted(text)))?;
    Ok((key.to_owned(), value.to_owned()))
}
