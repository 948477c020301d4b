//! Devices of either generation, which offer services at a loopback address of their own.

use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::os::fd::OwnedFd;
use std::thread;

use fletch_model::names::Generation::{self, V4, V5};
use serde_json::{Value, json};

use crate::harness::{Client, Cloud, instance_form};

/// A device with a certificate for its member's name.
pub struct Device {
    pub client: Client,
    pub generation: Generation,
    pub address: SocketAddr,
    listener: Option<Listener>,
}

/// Accepts connections and closes them, until it is dropped.
struct Listener(TcpStream);

impl Listener {
    fn at(address: SocketAddr) -> Self {
        let listener = TcpListener::bind(address).unwrap();
        let socket = OwnedFd::from(listener.try_clone().unwrap()).into();
        thread::spawn(move || listener.incoming().map_while(Result::ok).for_each(drop));
        Self(socket)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.0.shutdown(Shutdown::Both).unwrap();
    }
}

impl Device {
    /// Creates a device that listens at an address of its own, and has not registered yet.
    pub fn new(cloud: &Cloud, name: &str, generation: Generation) -> Self {
        let client = cloud.system(&format!("{name}@system"));
        let mut device = Self { client, generation, address: (Ipv4Addr::LOCALHOST, 0).into(), listener: None };
        device.take_new_address();
        device
    }

    pub fn take_new_address(&mut self) {
        let host = Ipv4Addr::new(127, fastrand::u8(1..255), fastrand::u8(..), fastrand::u8(1..255));
        let listener = Listener::at((host, 0).into());
        self.address = listener.0.local_addr().unwrap();
        self.listener = Some(listener);
    }

    pub fn switch_off(&mut self) {
        self.listener = None;
    }

    pub fn switch_on(&mut self) {
        self.listener = Some(Listener::at(self.address));
    }

    /// Registers the system at its present address, with `metadata`, and returns its record.
    #[track_caller]
    pub fn registers(&self, metadata: &Value) -> Value {
        let (path, form) = match self.generation {
            V4 => ("register-system", json!({ "metadata": metadata })),
            V5 => ("system-discovery/register", json!({ "metadata": metadata, "addresses": [self.address.ip()] })),
        };
        let form = if self.generation == V4 { merged(self.system_form(), &form) } else { form };
        let answer = self.client.post(&format!("/serviceregistry/{path}"), &form);
        answer.expect(if answer.status == 200 { 200 } else { 201 })
    }

    /// Registers `service` at the device's present address. The service needs no token.
    #[track_caller]
    pub fn offers(&self, service: &str) {
        if self.generation == V4 {
            let fields = json!({ "providerSystem": self.system_form(), "secure": "CERTIFICATE" });
            self.client
                .post("/serviceregistry/register", &merged(self.client.entry_form(service), &fields))
                .expect(201);
            return;
        }
        self.registers(&json!({}));
        let mut form = instance_form(service);
        form["interfaces"][0]["policy"] = "CERT_AUTH".into();
        form["interfaces"][0]["properties"] =
            json!({ "accessAddresses": [self.address.ip()], "accessPort": self.address.port(), "basePath": "/" });
        self.client.post("/serviceregistry/service-discovery/register", &form).expect(201);
    }

    /// Orchestrates `service`, and returns the addresses that the device is sent to, in sorted order.
    #[track_caller]
    pub fn finds(&self, service: &str) -> Vec<SocketAddr> {
        let socket = |host: &Value, port: &Value| format!("{}:{port}", host.as_str().unwrap()).parse().unwrap();
        let mut found: Vec<SocketAddr> = if self.generation == V4 {
            let form =
                merged(self.client.orchestration_form(service), &json!({ "requesterSystem": self.system_form() }));
            let answer = self.client.post("/orchestrator/orchestration", &form).expect(200);
            let providers = answer["response"].as_array().unwrap().iter().map(|offer| &offer["provider"]);
            providers.map(|provider| socket(&provider["address"], &provider["port"])).collect()
        } else {
            let form = json!({ "serviceRequirement": { "serviceDefinition": service } });
            let answer = self.client.post("/serviceorchestration/orchestration/pull", &form).expect(200);
            let all = answer["results"].as_array().unwrap().iter().map(|result| &result["interfaces"][0]["properties"]);
            all.map(|properties| socket(&properties["accessAddresses"][0], &properties["accessPort"])).collect()
        };
        found.sort();
        found
    }

    fn system_form(&self) -> Value {
        merged(self.client.system_form(), &json!({ "address": self.address.ip(), "port": self.address.port() }))
    }
}

fn merged(mut form: Value, fields: &Value) -> Value {
    form.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    form
}
