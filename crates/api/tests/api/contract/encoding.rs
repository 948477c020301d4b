//! A request that a client encodes reaches its operation, and is read back unchanged.

use fletch_api::operation::{Body, Endpoint, ListQuery, Operation, Path, Query, RawRequest, Request};
use fletch_api::v4::entry::DefinitionForm;
use fletch_api::v4::listing::PagingForm;
use fletch_api::v4::operations::{gatekeeper, registry, registry_management};
use fletch_api::v4::system::SystemQuery;
use fletch_api::v5::operations::orchestration;
use fletch_api::wire::Text;
use fletch_model::record::Id;
use percent_encoding::percent_decode_str;
use proptest::prelude::*;

use crate::support::seeded;

/// Returns the decoded values of the variables in `path`, if that is a path of `endpoint`.
pub fn variables_in(path: &str, endpoint: &Endpoint) -> Option<Vec<String>> {
    let pattern = endpoint.path();
    if pattern.split('/').count() != path.split('/').count() {
        return None;
    }
    let mut variables = Vec::new();
    for (expected, segment) in pattern.split('/').zip(path.split('/')) {
        if expected.starts_with('{') {
            variables.push(percent_decode_str(segment).decode_utf8().unwrap().into_owned());
        } else if expected != segment {
            return None;
        }
    }
    Some(variables)
}

/// Encodes a request as a client does, and parses it as a service does.
fn sent<Req: Request, Res>(operation: &Operation<Req, Res>, request: &Req) -> Req {
    let raw = RawRequest::of(request).unwrap();
    let target = raw.target(&operation.endpoint).unwrap();
    assert!(target.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'#'), "{target} is not a valid target");
    let (path, query) = target.split_once('?').unwrap_or((&target, ""));
    let variables = variables_in(path, &operation.endpoint).expect("the request should reach its operation");
    Req::read(&RawRequest { variables, query: query.into(), body: raw.body }).unwrap()
}

/// Text that is made of the pieces that have a meaning in a URL or in a route's pattern, and of non-ASCII letters.
fn awkward() -> impl Strategy<Value = String> {
    r"(/|%|%2F|&|=|\?|#|\+|;|\\|\.| |\{id\}|\{name\}|\{operator\}|a|å|温|𝄞){1,8}"
        .prop_filter("dots are refused in a path", |text| text != "." && text != "..")
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn path_variables_are_read_as_they_were_written(operator in awkward(), name in awkward()) {
        let request = Path((operator.as_str().into(), name.as_str().into()));
        let Path(read) = sent(&gatekeeper::FIND_CLOUD, &request);
        prop_assert_eq!(read.0.verbatim(), Some(operator.as_str()));
        prop_assert_eq!(read.1.verbatim(), Some(name.as_str()));
    }

    #[test]
    fn query_parameters_are_read_as_they_were_written(name in awkward(), field in awkward(), page: i64) {
        let paging = PagingForm { page: page.into(), sort_field: field.as_str().into(), ..PagingForm::default() };
        let request = (Path(name.as_str().into()), Query(paging));
        let (Path(read_name), Query(read)) = sent(&registry_management::LIST_ENTRIES_BY_DEFINITION, &request);
        prop_assert_eq!(read_name.verbatim(), Some(name.as_str()));
        prop_assert_eq!(read.sort_field.verbatim(), Some(field.as_str()));
        prop_assert_eq!(read.page.given(), Some(page));
        prop_assert_eq!(read.direction.verbatim(), None);
    }

    #[test]
    fn a_list_parameter_is_read_as_it_was_written(values in prop::collection::vec(awkward(), 1..4)) {
        // The values of a list are trimmed when they are read, so each is enclosed in brackets.
        let values: Vec<_> = values.iter().map(|value| format!("[{value}]")).collect();
        let request = (Path("Heater".into()), ListQuery::from_iter(values.clone()));
        let (_, read) = sent(&orchestration::REMOVE_LOCKS, &request);
        prop_assert_eq!(read.values(|value| Ok(value.to_owned())).unwrap(), values);
    }

    #[test]
    fn a_body_is_read_as_it_was_written(id in 1..i64::MAX, name in awkward()) {
        let request = (Path(Id::new(id)), Body(DefinitionForm { service_definition: name.as_str().into() }));
        let (Path(read_id), Body(read)) = sent(&registry_management::REPLACE_DEFINITION, &request);
        prop_assert_eq!(read_id.number(), id);
        prop_assert_eq!(read.service_definition.verbatim(), Some(name.as_str()));
    }
}

#[test]
fn a_path_variable_that_would_lead_to_another_route_is_refused() {
    for name in [Some("."), Some(".."), Some(""), None] {
        let raw = RawRequest::of(&Path((Text::from("acme"), Text::from(name)))).unwrap();
        let error = raw.target(&gatekeeper::FIND_CLOUD.endpoint).unwrap_err().to_string();
        assert!(error.starts_with("name: ") && error.ends_with("cannot be a segment of a path"), "{error}");
    }
}

#[test]
fn a_system_is_written_as_system_name_in_a_query_string_and_read_in_both_spellings() {
    let system = SystemQuery { system_name: "heater".into(), address: "192.0.2.20".into(), port: 9002.into() };
    let target = RawRequest::of(&Query(system)).unwrap().target(&registry::UNREGISTER_SYSTEM.endpoint).unwrap();
    assert_eq!(target, "/serviceregistry/unregister-system?system_name=heater&address=192.0.2.20&port=9002");
    for query in ["system_name=heater", "systemName=heater"] {
        let Query(read) =
            Query::<SystemQuery>::read(&RawRequest { query: query.into(), ..RawRequest::default() }).unwrap();
        assert_eq!(read.system_name.given(), Some("heater"));
    }
}
