//! The tables of the queue, as both databases have them after the last migration.

diesel::table! {
    events {
        id -> BigInt,
        published_at -> BigInt,
        publisher_id -> BigInt,
        publisher_name -> Text,
        proof -> Nullable<Text>,
        event_type -> Text,
        size -> BigInt,
        body -> Binary,
    }
}

diesel::table! {
    #[sql_name = "event_deliveries"]
    deliveries (subscriber_id, event_id) {
        subscriber_id -> BigInt,
        event_id -> BigInt,
        size -> BigInt,
        proof -> Nullable<Text>,
    }
}

diesel::table! {
    #[sql_name = "event_queues"]
    queues (subscriber_id) {
        subscriber_id -> BigInt,
        subscriber_name -> Text,
        waiting -> BigInt,
        bytes -> BigInt,
        failure -> Nullable<Text>,
        missed -> BigInt,
        last_missed_at -> Nullable<BigInt>,
        last_miss -> Nullable<Text>,
    }
}

diesel::table! {
    #[sql_name = "event_total"]
    total (bytes) {
        bytes -> BigInt,
    }
}

diesel::joinable!(deliveries -> events (event_id));
diesel::allow_tables_to_appear_in_same_query!(deliveries, events);
