//! The list of all public operations. Add a new operation to [`all`].

use std::fmt;

use fletch_api::operation::{Content, Description, Endpoint, Operation, RawRequest, RawResponse, Request, Response};
use fletch_api::v4::operations as v4;
use fletch_api::v5::operations as v5;
use fletch_model::Result;
use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::orchestration::Strategy;
use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Value, json};

use super::required::required_fields;

/// An operation without its types, so that all operations fit in one list.
pub struct Listed {
    pub endpoint: Endpoint,
    pub description: Description,
    pub read_request: fn(&RawRequest) -> Result<()>,
    pub read_response: fn(RawResponse) -> Result<()>,
    /// The schema of each form in the query string. None of the schemas here has a `$ref`.
    pub query_schemas: Vec<Value>,
    /// The schema of the request's body, or `null` if it has none.
    pub body_schema: Value,
    /// The schema of the response's body, or `null` if that is not JSON.
    pub response_schema: Value,
}

impl Listed {
    fn new<Req: Request, Res: Response>(operation: &Operation<Req, Res>) -> Self {
        let description = operation.description;
        let request = (description.request)();
        let mut forms = inlining(SchemaSettings::default().for_deserialize());
        let mut views = inlining(SchemaSettings::default().for_serialize());
        Self {
            endpoint: operation.endpoint,
            description,
            read_request: |raw| Req::read(raw).map(drop),
            read_response: |raw| Res::read(raw).map(drop),
            query_schemas: request.queries.iter().map(|form| form(&mut forms).to_value()).collect(),
            body_schema: json!(
                request.body.map(|body| description.required_fields.applied_to(body.schema, &mut forms))
            ),
            response_schema: match description.content {
                Content::Json(view) => view(&mut views).to_value(),
                Content::Text | Content::Empty => Value::Null,
            },
        }
    }

    /// Returns the required fields that a request lacks. `query` is an object of the query parameters.
    pub fn missing_from_request(&self, query: &Value, body: &Value) -> Vec<String> {
        let in_query = self.query_schemas.iter().flat_map(|schema| missing(schema, query));
        in_query.chain(missing(&self.body_schema, body)).collect()
    }
}

impl fmt::Display for Listed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.endpoint.method, self.endpoint.path())
    }
}

/// Returns the JSON pointers of the fields that `schema` requires and `value` lacks.
pub fn missing(schema: &Value, value: &Value) -> Vec<String> {
    let mut fields = required_fields(schema, value, schema);
    fields.retain(|pointer| value.pointer(pointer).is_none());
    fields
}

fn inlining(settings: SchemaSettings) -> SchemaGenerator {
    settings.with(|settings| settings.inline_subschemas = true).into_generator()
}

macro_rules! listed {
    ($generation:ident::$module:ident: $($name:ident),*) => {
        [$(Listed::new(&$generation::$module::$name)),*]
    };
}

/// Returns every operation of both generations.
pub fn all() -> Vec<Listed> {
    let mut all = Vec::new();
    all.extend(listed!(v4::authorization:
        CHECK_INTRA_CLOUD, CHECK_INTER_CLOUD, CHECK_SUBSCRIPTION, GET_PUBLIC_KEY, GENERATE_TOKENS,
        GENERATE_TOKENS_BATCH
    ));
    all.extend(listed!(v4::authorization_management:
        LIST_RULES, CREATE_RULES, CREATE_RULES_BATCH, GET_RULE, DELETE_RULE, LIST_CLOUD_RULES, CREATE_CLOUD_RULES,
        GET_CLOUD_RULE, DELETE_CLOUD_RULE, LIST_REVOCATIONS, REVOKE_CERTIFICATES, ACCEPT_SUCCESSOR_KEY,
        REPORT_SIGNINGS, LIST_OWNED, REMOVE_OWNED, READ_AUDIT,
        CHANGE_RIGHTS, ALLOW_ACCESS, REVOKE_ACCESS, LIST_PAIRED_CLOUDS
    ));
    all.extend(listed!(v4::event_handler:
        SUBSCRIBE, UNSUBSCRIBE, PUBLISH, PUBLISH_AUTH_UPDATE, LIST_SUBSCRIPTIONS, GET_SUBSCRIPTION,
        REPLACE_SUBSCRIPTION, DELETE_SUBSCRIPTION, CHANGE_SUBSCRIPTIONS, LIST_QUEUES, EXPLAIN_EVENTS
    ));
    all.extend(listed!(v4::gatekeeper:
        DISCOVER_SERVICE, DISCOVER_SERVICES, NEGOTIATE_WITH_CLOUD, COLLECT_ACCESS_TYPES, PULL_CLOUDS, FIND_CLOUD
    ));
    all.extend(listed!(v4::gatekeeper_management:
        LIST_CLOUDS, CREATE_CLOUDS, ASSIGN_RELAYS, GET_CLOUD, REPLACE_CLOUD, DELETE_CLOUD, LIST_RELAYS, CREATE_RELAYS,
        GET_RELAY, REPLACE_RELAY, DELETE_RELAY, FIND_RELAY, LIST_NEIGHBOURS, PAIR_WITH_CLOUD, CHANGE_NEIGHBOURS
    ));
    all.extend(listed!(v4::gateway:
        GET_PUBLIC_KEY, CLOSE_SESSIONS_BY_PORT, LIST_SESSIONS, CLOSE_SESSION
    ));
    all.extend(listed!(v4::neighbour:
        GREET, POLL, NEGOTIATE, WITHDRAW
    ));
    all.extend(listed!(v4::orchestrator:
        ORCHESTRATE, ORCHESTRATE_BY_ID, ORCHESTRATE_BY_PROXY, CREATE_FLEXIBLE_RULES, DELETE_FLEXIBLE_RULE,
        DELETE_ALL_FLEXIBLE_RULES, IS_QOS_ENABLED, LIST_RESERVATIONS, CONFIRM_RESERVATION, LOCK_PROVIDERS
    ));
    all.extend(listed!(v4::orchestrator_management:
        EXPLAIN_ORCHESTRATION, GET_TOKEN_LIFETIME, LIST_STORE_ENTRIES, CREATE_STORE_ENTRIES, GET_STORE_ENTRY,
        DELETE_STORE_ENTRY, LIST_TOP_STORE_ENTRIES, LIST_STORE_ENTRIES_BY_CONSUMER, SET_STORE_PRIORITIES,
        LIST_FLEXIBLE_RULES, CREATE_FLEXIBLE_RULES, DELETE_FLEXIBLE_RULE,
        CHANGE_STORES, REVOKE_FLEXIBLE_ACCESS, END_FLEXIBLE_RULES_OF_SYSTEM
    ));
    all.extend(listed!(v4::registry:
        QUERY_SERVICE, REGISTER_SERVICE, UNREGISTER_SERVICE, REGISTER_SYSTEM, UNREGISTER_SYSTEM, PULL_SYSTEMS,
        PULL_CONFIG, QUERY_SERVICES, QUERY_ALL_ENTRIES, QUERY_SYSTEM_BY_ID, QUERY_SYSTEM, QUERY_ENTRIES_BY_PROVIDER,
        QUERY_ENTRIES_BY_DEFINITIONS
    ));
    all.extend(listed!(v4::registry_management:
        LIST_ENTRIES, CREATE_ENTRY, GET_ENTRY, REPLACE_ENTRY, PATCH_ENTRY, DELETE_ENTRY, LIST_ENTRIES_BY_DEFINITION,
        LIST_ENTRIES_GROUPED, LIST_SYSTEMS, CREATE_SYSTEM, GET_SYSTEM, REPLACE_SYSTEM, PATCH_SYSTEM, DELETE_SYSTEM,
        LIST_DEFINITIONS, CREATE_DEFINITION, GET_DEFINITION, REPLACE_DEFINITION, RENAME_DEFINITION, DELETE_DEFINITION,
        LIST_REPLICAS,
        LIST_INTERFACES, CREATE_INTERFACE, GET_INTERFACE, REPLACE_INTERFACE, RENAME_INTERFACE, DELETE_INTERFACE,
        DESCRIBE_CLOUD, CHANGE_REGISTRY
    ));
    all.extend(listed!(v5::authentication:
        LOG_IN, LOG_OUT, CHANGE_PASSWORD, VERIFY_IDENTITY_TOKEN, CREATE_IDENTITIES, UPDATE_IDENTITIES,
        REMOVE_IDENTITIES, QUERY_IDENTITIES, QUERY_SESSIONS, CLOSE_SESSIONS, CLOSE_SESSION
    ));
    all.extend(listed!(v5::authorization:
        GRANT_POLICY, REVOKE_POLICY, LOOK_UP_POLICIES, VERIFY_PERMISSION, GRANT_POLICIES, REVOKE_POLICIES,
        QUERY_POLICIES, CHECK_PERMISSIONS, REPLACE_POLICIES, ADMIT_CONSUMER, EXCLUDE_CONSUMER,
        CHANGE_RIGHTS, ALLOW_ACCESS, REVOKE_ACCESS, END_POLICIES_OF_SYSTEM, LIST_EXCEPTIONS
    ));
    all.extend(listed!(v5::orchestration:
        CREATE_LOCKS, QUERY_LOCKS, REMOVE_LOCKS, CREATE_STORE_RULES, QUERY_STORE_RULES, MODIFY_STORE_PRIORITIES,
        REMOVE_STORE_RULES, CHANGE_STORE, MODIFY_STORE_PRIORITIES_AS_PUBLISHED, REMOVE_STORE_RULES_AS_PUBLISHED,
        CHANGE_DYNAMIC_PUSHES, CHANGE_SIMPLE_STORE_PUSHES
    ));
    all.extend(listed!(v5::registry:
        REGISTER_DEVICE, LOOK_UP_DEVICES, REVOKE_DEVICE, REGISTER_SYSTEM, LOOK_UP_SYSTEMS, REVOKE_SYSTEM,
        REGISTER_SERVICE, LOOK_UP_SERVICES, REVOKE_SERVICE
    ));
    all.extend(listed!(v5::registry_management:
        CREATE_DEVICES, UPDATE_DEVICES, QUERY_DEVICES, REMOVE_DEVICES, CREATE_SYSTEMS, UPDATE_SYSTEMS, QUERY_SYSTEMS,
        REMOVE_SYSTEMS, CREATE_SERVICE_DEFINITIONS, QUERY_SERVICE_DEFINITIONS, REMOVE_SERVICE_DEFINITIONS,
        CREATE_SERVICES, UPDATE_SERVICES, QUERY_SERVICES, REMOVE_SERVICES, CREATE_INTERFACE_TEMPLATES,
        QUERY_INTERFACE_TEMPLATES, REMOVE_INTERFACE_TEMPLATES, CHANGE_REGISTRY, QUERY_REPLICAS
    ));
    all.extend(listed!(v5::tokens:
        GENERATE_TOKEN, VERIFY_TOKEN, VERIFY_TOKEN_AT_PUBLISHED_PATH, GET_PUBLIC_KEY, REGISTER_ENCRYPTION_KEY,
        UNREGISTER_ENCRYPTION_KEY, GENERATE_TOKENS, QUERY_TOKENS, REVOKE_TOKENS, ADD_ENCRYPTION_KEYS,
        REMOVE_ENCRYPTION_KEYS
    ));
    for inventory in [v4::authorization_management::INVENTORY, v5::authorization::INVENTORY] {
        all.extend([
            Listed::new(&inventory.list_members),
            Listed::new(&inventory.list_permits),
            Listed::new(&inventory.change),
            Listed::new(&inventory.label),
            Listed::new(&inventory.remove_member),
        ]);
    }
    for &service in Service::ALL {
        all.extend([Listed::new(&v4::common::echo(service)), Listed::new(&v4::common::list_log(service))]);
    }
    for system in [
        CoreSystem::ServiceRegistry,
        CoreSystem::ConsumerAuthorization,
        CoreSystem::DynamicServiceOrchestration,
        CoreSystem::SimpleStoreServiceOrchestration,
        CoreSystem::Authentication,
    ] {
        all.extend([
            Listed::new(&v5::common::echo(system)),
            Listed::new(&v5::common::query_log(system)),
            Listed::new(&v5::common::get_config(system)),
        ]);
    }
    for strategy in [Strategy::Dynamic, Strategy::SimpleStore] {
        all.extend([
            Listed::new(&v5::orchestration::pull(strategy)),
            Listed::new(&v5::orchestration::subscribe(strategy)),
            Listed::new(&v5::orchestration::unsubscribe(strategy)),
            Listed::new(&v5::orchestration::explain_pull(strategy)),
            Listed::new(&v5::orchestration::create_subscriptions(strategy)),
            Listed::new(&v5::orchestration::remove_subscriptions(strategy)),
            Listed::new(&v5::orchestration::trigger_pushes(strategy)),
            Listed::new(&v5::orchestration::query_subscriptions(strategy)),
            Listed::new(&v5::orchestration::query_history(strategy)),
        ]);
    }
    all
}
