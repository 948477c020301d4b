//! The tables as both databases have them after the last migration.

/// Declares a table of records: the four columns that all such tables share, followed by its own.
macro_rules! records {
    ($table:ident { $($columns:tt)* }) => {
        diesel::table! {
            $table {
                id -> BigInt,
                natural_key -> Nullable<Text>,
                created_at -> BigInt,
                updated_at -> BigInt,
                $($columns)*
            }
        }
    };
}

diesel::table! {
    #[sql_name = "__diesel_schema_migrations"]
    migrations (version) {
        version -> Text,
    }
}

diesel::table! {
    database_owner {
        id -> Integer,
        cloud_key -> Nullable<Text>,
        has_moved -> Bool,
    }
}

diesel::table! {
    write_probe {
        id -> Integer,
        probes -> BigInt,
    }
}

diesel::table! {
    write_counter {
        id -> Integer,
        revision -> BigInt,
        tag -> BigInt,
    }
}

diesel::allow_tables_to_appear_in_same_query!(write_counter, database_owner, migrations);

diesel::table! {
    revisions (revision) {
        revision -> BigInt,
        tag -> BigInt,
    }
}

diesel::table! {
    changes (revision, subject, record_id) {
        revision -> BigInt,
        subject -> Text,
        record_id -> BigInt,
    }
}

records!(systems {
    generation -> Integer,
    name -> Text,
    addresses -> Text,
    port -> Nullable<Integer>,
    public_key -> Nullable<Text>,
    metadata -> Nullable<Text>,
    device_id -> Nullable<BigInt>,
    version -> Nullable<Text>,
    is_latecomer -> Bool,
    managed_metadata -> Nullable<Text>,
    is_unregistered -> Bool,
});

records!(devices {
    name -> Text,
    addresses -> Text,
    metadata -> Nullable<Text>,
    created_by -> Nullable<Text>,
});

records!(service_definitions {
    generation -> Integer,
    name -> Text,
});

records!(interfaces {
    generation -> Integer,
    name -> Text,
    protocol -> Nullable<Text>,
    property_rules -> Nullable<Text>,
});

records!(service_instances {
    generation -> Integer,
    provider_id -> BigInt,
    definition_id -> BigInt,
    uri -> Text,
    version -> Text,
    expires_at -> Nullable<BigInt>,
    metadata -> Nullable<Text>,
    proof -> Nullable<Text>,
});

diesel::table! {
    bindings (instance_id, position) {
        instance_id -> BigInt,
        position -> Integer,
        interface_id -> BigInt,
        security -> Text,
        properties -> Nullable<Text>,
    }
}

records!(members {
    name -> Text,
    labels -> Text,
    role -> Text,
    ends_at -> Nullable<BigInt>,
    provides -> Text,
});

records!(permits {
    consumers -> Text,
    providers -> Text,
    service -> Text,
    operation -> Nullable<Text>,
    same_labels -> Text,
    ends_at -> Nullable<BigInt>,
});

records!(checks {
    consumers -> Text,
    providers -> Text,
    service -> Text,
    operation -> Nullable<Text>,
    same_labels -> Text,
    expect -> Text,
});

records!(outages {
    member_id -> BigInt,
    endpoints -> Text,
    is_total -> Bool,
});

diesel::table! {
    contacts (member_id) {
        member_id -> BigInt,
        contact -> Text,
    }
}

diesel::table! {
    job_leases (job) {
        job -> Text,
        holder -> BigInt,
        ends_at -> BigInt,
    }
}

records!(exceptions {
    cloud -> Text,
    provider -> Text,
    target_type -> Text,
    target -> Text,
    consumer -> Text,
    scope -> Nullable<Text>,
    admits -> Bool,
});

records!(policies {
    level -> Text,
    cloud -> Text,
    provider -> Text,
    target_type -> Text,
    target -> Text,
    terms -> Text,
    description -> Nullable<Text>,
    created_by -> Text,
});

records!(rules {
    consumer_id -> BigInt,
    provider_id -> BigInt,
    definition_id -> BigInt,
});

diesel::table! {
    rule_interfaces (rule_id, interface_id) {
        rule_id -> BigInt,
        interface_id -> BigInt,
    }
}

records!(encryption_keys {
    provider -> Text,
    mode -> Text,
    wrapped -> Text,
    vector -> Nullable<Text>,
});

diesel::table! {
    identities {
        id -> BigInt,
        natural_key -> Nullable<Text>,
        created_at -> BigInt,
        updated_at -> BigInt,
        name -> Text,
        password_hash -> Text,
        is_operator -> Bool,
        created_by -> Text,
        updated_by -> Text,
    }
}

diesel::table! {
    sessions {
        id -> BigInt,
        identity_id -> BigInt,
        reference -> Text,
        created_at -> BigInt,
        expires_at -> BigInt,
        certificate -> Nullable<Text>,
        source -> Nullable<Text>,
        is_separate -> Bool,
    }
}

diesel::allow_tables_to_appear_in_same_query!(sessions, identities);

diesel::table! {
    failed_logins {
        id -> BigInt,
        name -> Text,
        source -> Text,
        created_at -> BigInt,
    }
}

diesel::table! {
    tokens {
        id -> BigInt,
        created_at -> BigInt,
        reference -> Text,
        variant -> Text,
        requester -> Text,
        cloud -> Text,
        consumer -> Text,
        provider -> Text,
        target_type -> Text,
        target -> Text,
        scope -> Text,
        expires_at -> Nullable<BigInt>,
        uses_allowed -> Nullable<BigInt>,
        uses_left -> Nullable<BigInt>,
        basis -> Nullable<Text>,
    }
}

records!(clouds {
    name -> Text,
    operator -> Text,
    is_own -> Bool,
    is_secure -> Bool,
    is_asked -> Bool,
    public_key -> Nullable<Text>,
    pairing -> Nullable<Text>,
});

records!(relays {
    address -> Text,
    port -> Integer,
    public_key -> Nullable<Text>,
    is_secure -> Bool,
    is_exclusive -> Bool,
    kind -> Text,
});

diesel::table! {
    cloud_relays (cloud_id, relay_id) {
        cloud_id -> BigInt,
        relay_id -> BigInt,
    }
}

records!(cloud_rules {
    consumer_id -> BigInt,
    provider_id -> BigInt,
    definition_id -> BigInt,
});

diesel::table! {
    cloud_rule_interfaces (rule_id, interface_id) {
        rule_id -> BigInt,
        interface_id -> BigInt,
    }
}

records!(foreign_systems {
    cloud_id -> BigInt,
    description -> Text,
});

records!(store_entries {
    consumer_id -> BigInt,
    definition_id -> BigInt,
    interface_id -> BigInt,
    provider_id -> Nullable<BigInt>,
    foreign_provider_id -> Nullable<BigInt>,
    priority -> Integer,
    asked_priority -> Nullable<Integer>,
    attributes -> Nullable<Text>,
});

records!(flexible_rules {
    consumer_name -> Nullable<Text>,
    consumer_metadata -> Nullable<Text>,
    provider_name -> Nullable<Text>,
    provider_metadata -> Nullable<Text>,
    service -> Text,
    interface -> Nullable<Text>,
    service_metadata -> Nullable<Text>,
    priority -> Integer,
});

records!(simple_rules {
    uuid -> Text,
    consumer -> Text,
    instance_id -> Text,
    priority -> Integer,
    created_by -> Text,
    updated_by -> Text,
});

records!(push_subscriptions {
    uuid -> Text,
    strategy -> Text,
    owner -> Text,
    target -> Text,
    service -> Nullable<Text>,
    request -> Text,
    ignored -> Text,
    protocol -> Text,
    properties -> Text,
    expires_at -> Nullable<BigInt>,
    certified_name -> Nullable<Text>,
    proof -> Nullable<Text>,
});

diesel::table! {
    jobs {
        id -> BigInt,
        uuid -> Text,
        strategy -> Text,
        status -> Text,
        requester -> Text,
        target -> Text,
        service -> Nullable<Text>,
        subscription -> Nullable<Text>,
        postponed -> Integer,
        due_at -> BigInt,
        message -> Nullable<Text>,
        created_at -> BigInt,
        started_at -> Nullable<BigInt>,
        finished_at -> Nullable<BigInt>,
        proof -> Nullable<Text>,
    }
}

records!(locks {
    provider_id -> Nullable<BigInt>,
    definition_id -> Nullable<BigInt>,
    holder_name -> Text,
    holder_address -> Nullable<Text>,
    holder_port -> Nullable<Integer>,
    holder_cloud_id -> Nullable<BigInt>,
    expires_at -> BigInt,
    is_temporary -> Bool,
    instance_id -> Nullable<Text>,
    job_id -> Nullable<Text>,
    home -> Nullable<Integer>,
    basis -> Nullable<Text>,
});

records!(event_types {
    name -> Text,
});

records!(event_subscriptions {
    subscriber_id -> BigInt,
    type_id -> BigInt,
    notify_uri -> Text,
    has_key -> Bool,
    source_ids -> Text,
    metadata -> Nullable<Text>,
    match_metadata -> Bool,
    starts_at -> Nullable<BigInt>,
    ends_at -> Nullable<BigInt>,
    proof -> Nullable<Text>,
});

records!(revocations {
    name -> Text,
    keys -> Text,
    successors -> Nullable<Text>,
});

diesel::table! {
    audit_entries {
        id -> BigInt,
        created_at -> BigInt,
        author -> Text,
        action -> Text,
        kind -> Text,
        subject -> Text,
        detail -> Text,
    }
}

diesel::table! {
    audit_usage (author) {
        author -> Text,
        day -> BigInt,
        bytes -> BigInt,
    }
}

diesel::table! {
    refusals {
        id -> BigInt,
        last_at -> BigInt,
        times -> BigInt,
        caller -> Text,
        request -> Text,
        service -> Text,
        reason -> Text,
    }
}

diesel::table! {
    log_lines {
        id -> BigInt,
        created_at -> BigInt,
        system_name -> Text,
        severity -> Text,
        logger -> Text,
        message -> Text,
    }
}

diesel::table! {
    replicas (replica_id) {
        replica_id -> BigInt,
        description -> Text,
        called_at -> Nullable<BigInt>,
        responses -> BigInt,
        last_response -> Nullable<Text>,
    }
}

diesel::allow_tables_to_appear_in_same_query!(service_instances, bindings, systems);
diesel::allow_tables_to_appear_in_same_query!(contacts, members);

diesel::allow_tables_to_appear_in_same_query!(event_subscriptions, event_types);
diesel::allow_tables_to_appear_in_same_query!(event_subscriptions, systems);
