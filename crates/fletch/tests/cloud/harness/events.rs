//! Publishers and subscribers of events. Events have the type `alarm` unless a test chooses another.

use serde_json::{Value, json};

use super::{Client, Cloud, Inbox};

/// A registered system that publishes events.
pub struct Publisher {
    pub client: Client,
    /// The registry entry of a service that is named after the publisher. Subscribers' rules refer to this entry.
    pub entry: Value,
}

impl Publisher {
    pub fn new(cloud: &Cloud, name: &str) -> Self {
        Self::of(cloud.system(name))
    }

    /// Registers a service for `client`, and returns the client as a publisher.
    pub fn of(client: Client) -> Self {
        Self { entry: client.provides(&client.name), client }
    }

    /// Returns a copy of this publisher that calls the replica on `host`.
    pub fn on(&self, host: &str) -> Self {
        Self { client: self.client.on(host), entry: self.entry.clone() }
    }

    /// Returns the request body that publishes an `alarm` event with this payload.
    pub fn form(&self, payload: impl ToString) -> Value {
        json!({ "eventType": "alarm", "source": self.client.system_form(), "payload": payload.to_string() })
    }

    #[track_caller]
    pub fn publish(&self, payload: impl ToString) {
        self.publish_as("alarm", payload);
    }

    #[track_caller]
    pub fn publish_as(&self, kind: &str, payload: impl ToString) {
        let mut form = self.form(payload);
        form["eventType"] = kind.into();
        self.client.post("/eventhandler/publish", &form).expect(200);
    }
}

/// A registered system that subscribes to events and receives them in its [`Inbox`].
pub struct Subscriber {
    pub client: Client,
    /// The subscriber's system record in the registry.
    pub record: Value,
    pub inbox: Inbox,
    operator: Client,
}

impl Subscriber {
    /// Creates a subscriber that has no key in the registry and receives events over plain HTTP.
    pub fn plain(cloud: &Cloud, name: &str) -> Self {
        Self::new(cloud, cloud.system(name), Inbox::plain(), Value::Null)
    }

    /// Creates a subscriber that has its key in the registry and receives events over mutual TLS.
    pub fn secure(cloud: &Cloud, name: &str) -> Self {
        let client = cloud.system(name);
        let inbox = Inbox::secure(client.credentials.as_ref().unwrap(), &cloud.site.certs().trust().unwrap());
        let key = client.system_form()["authenticationInfo"].take();
        Self::new(cloud, client, inbox, key)
    }

    /// Registers `client` with the inbox's port and the public key `key`, and subscribes it to `alarm` events.
    pub fn new(cloud: &Cloud, client: Client, inbox: Inbox, key: Value) -> Self {
        let mut form = client.system_form();
        (form["port"], form["authenticationInfo"]) = (inbox.port.into(), key);
        let operator = cloud.operator();
        let record = operator.post("/serviceregistry/mgmt/systems", &form).expect(201);
        let subscriber = Self { client, record, inbox, operator };
        subscriber.subscribe(json!({}));
        subscriber
    }

    /// Adds the rule that lets this subscriber receive the events of `publisher`.
    pub fn hearing(self, publisher: &Publisher) -> Self {
        self.operator.grant(&self.record, &publisher.entry);
        self
    }

    /// Replaces this subscriber's subscription. `fields` add to the default request body or override it.
    #[track_caller]
    pub fn subscribe(&self, fields: Value) {
        let mut form = json!({ "eventType": "alarm", "subscriberSystem": self.record, "notifyUri": "/notify" });
        form.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        self.client.post("/eventhandler/subscribe", &form).expect(200);
    }

    #[track_caller]
    pub fn unsubscribe(&self) {
        let system = format!("system_name={}&address=127.0.0.1&port={}", self.client.name, self.inbox.port);
        self.client.delete(&format!("/eventhandler/unsubscribe?event_type=alarm&{system}")).expect(200);
    }

    /// Changes these fields of the subscriber's system record in the registry.
    pub fn edit(&self, fields: Value) {
        self.operator.patch(&format!("/serviceregistry/mgmt/systems/{}", self.record["id"]), &fields).expect(200);
    }
}
