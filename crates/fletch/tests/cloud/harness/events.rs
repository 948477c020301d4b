//! The two ends of an event. Events are of the type `alarm` unless a test says otherwise.

use serde_json::{Value, json};

use super::{Client, Cloud, Inbox};

pub struct Publisher {
    pub client: Client,
    /// Of a service that has the publisher's name, for rules to refer to.
    pub entry: Value,
}

impl Publisher {
    pub fn new(cloud: &Cloud, name: &str) -> Self {
        Self::of(cloud.system(name))
    }

    pub fn of(client: Client) -> Self {
        Self { entry: client.provides(&client.name), client }
    }

    /// The same publisher, at another replica.
    pub fn on(&self, host: &str) -> Self {
        Self { client: self.client.on(host), entry: self.entry.clone() }
    }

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

pub struct Subscriber {
    pub client: Client,
    pub record: Value,
    pub inbox: Inbox,
    operator: Client,
}

impl Subscriber {
    /// It has no key in the registry, and listens for plain HTTP.
    pub fn plain(cloud: &Cloud, name: &str) -> Self {
        Self::new(cloud, cloud.system(name), Inbox::plain(), Value::Null)
    }

    pub fn secure(cloud: &Cloud, name: &str) -> Self {
        let client = cloud.system(name);
        let inbox = Inbox::secure(client.credentials.as_ref().unwrap(), &cloud.site.certs().trust().unwrap());
        let key = client.system_form()["authenticationInfo"].take();
        Self::new(cloud, client, inbox, key)
    }

    /// Registers at the inbox's port with this key, and subscribes.
    pub fn new(cloud: &Cloud, client: Client, inbox: Inbox, key: Value) -> Self {
        let mut form = client.system_form();
        (form["port"], form["authenticationInfo"]) = (inbox.port.into(), key);
        let operator = cloud.operator();
        let record = operator.post("/serviceregistry/mgmt/systems", &form).expect(201);
        let subscriber = Self { client, record, inbox, operator };
        subscriber.subscribe(json!({}));
        subscriber
    }

    /// Adds the rule that it needs for that.
    pub fn hearing(self, publisher: &Publisher) -> Self {
        self.operator.grant(&self.record, &publisher.entry);
        self
    }

    /// Replaces its subscription with one that has these further fields.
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

    /// Changes its record in the registry.
    pub fn edit(&self, fields: Value) {
        self.operator.patch(&format!("/serviceregistry/mgmt/systems/{}", self.record["id"]), &fields).expect(200);
    }
}
