//! An operation's statuses, each with its body.

use std::collections::BTreeMap;

use actix_web::http::StatusCode;
use fletch_api::operation::Content;
use fletch_api::wire::ErrorView;
use fletch_model::Error;
use schemars::SchemaGenerator;
use serde_json::{Value, json};

use super::route::Route;
use super::schemas::{Schemas, any_of};
use super::{distinct, examples};

/// What the routes of one operation answer with one status.
#[derive(Default)]
struct Response<'a> {
    meanings: Vec<&'static str>,
    json: Vec<Value>,
    is_text: bool,
    /// The routes that succeed with this status.
    successes: Vec<&'a Route>,
}

/// Builds the OpenAPI `responses` object for the routes of one operation, with their successes and their errors.
pub fn of(routes: &[&Route], schemas: &mut Schemas) -> Value {
    let mut responses = BTreeMap::<u16, Response>::new();
    for route in routes {
        let generation = route.generation();
        for &status in route.description.statuses {
            let response = responses.entry(status).or_default();
            response.meanings.extend(StatusCode::from_u16(status).ok().and_then(|status| status.canonical_reason()));
            response.successes.push(route);
            match route.description.content {
                Content::Json(view) => response.json.push(schemas.of_answer(generation, view)),
                Content::Text => response.is_text = true,
                Content::Empty => {}
            }
        }
        for refusal in refusals(route) {
            let response = responses.entry(ErrorView::new(generation, &refusal, "").error_code).or_default();
            response.meanings.push(meaning(&refusal));
            response.json.push(schemas.of_answer(generation, SchemaGenerator::subschema_for::<ErrorView>));
        }
    }
    responses.into_iter().map(|(status, response)| (status.to_string(), response.into_json())).collect()
}

impl Response<'_> {
    fn into_json(self) -> Value {
        let mut response = json!({ "description": distinct(self.meanings).join(" ") });
        if let Some(schema) = any_of(self.json) {
            response["content"]["application/json"] = json!({ "schema": schema });
        }
        if self.is_text {
            response["content"]["text/plain"] = json!({ "schema": { "type": "string" } });
        }
        for route in self.successes {
            let media_type = match route.description.content {
                Content::Json(_) => "application/json",
                Content::Text => "text/plain",
                Content::Empty => continue,
            };
            examples::add(&mut response["content"][media_type], route, route.example.response.as_ref());
        }
        response
    }
}

fn refusals(route: &Route) -> impl Iterator<Item = Error> {
    let mut kinds: Vec<fn(String) -> Error> =
        vec![Error::Malformed, Error::Invalid, Error::Unidentified, Error::Forbidden, Error::Busy, Error::Unavailable];
    if route.request.body.is_some() {
        kinds.extend([Error::TooSlow, Error::TooLarge]);
    }
    kinds.into_iter().chain(route.description.special_error).map(|kind| kind(String::new()))
}

fn meaning(refusal: &Error) -> &'static str {
    match refusal {
        Error::Malformed(_) => "The request is malformed.",
        Error::Invalid(_) => "A record is missing, or exists already.",
        Error::Unidentified(_) => "The caller has proved no identity.",
        Error::Forbidden(_) => "The caller lacks the right.",
        Error::InUse(_) => "Another record depends on this one.",
        Error::NoSuchRoute(_) => "There is nothing at this path.",
        Error::WrongMethod(_) => "The path does not take this method.",
        Error::TooSlow(_) => "The body did not arrive in time.",
        Error::TooLarge(_) => "The body is too large.",
        Error::Busy(_) => "The service is overloaded; try again later.",
        Error::Unavailable(_) => "Another service or the database gave no usable answer.",
    }
}
