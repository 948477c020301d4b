"""Sends requests through schemathesis, and keeps what its checks find in the answers."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

import schemathesis
from schemathesis.checks import not_a_server_error
from schemathesis.core import NOT_SET, NotSet
from schemathesis.core.failures import FailureGroup
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from schemas.clouds import OPERATOR, Clouds

CHECKS: list[Any] = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]


@dataclass(frozen=True)
class Request:
    """`label` is a method and a path. `parameters` fill the path's variables, and the rest is the query string."""

    label: str
    caller: str
    port: int
    parameters: dict[str, Any] = field(default_factory=dict)
    body: Any = NOT_SET

    @property
    def has_body(self) -> bool:
        return not isinstance(self.body, NotSet)


class Examiner:
    def __init__(self, document: dict[str, Any], clouds: Clouds) -> None:
        config = schemathesis.Config.from_dict({"generation": {"with-security-parameters": False}})
        schema = schemathesis.openapi.from_dict(document, config=config)
        schema.validate()
        self.operations = {
            f"{method.upper()} {path}": schema[path][method]
            for path, item in document["paths"].items()
            for method in item
        }
        self.clouds = clouds
        self.requests = 0
        # The first request that showed each kind of fault in an operation.
        self.faults: dict[tuple[str, str], str] = {}
        self.successes: set[str] = set()

    def ports(self, label: str) -> list[int]:
        return [int(server["url"].rpartition(":")[2]) for server in self.operations[label].definition.raw["servers"]]

    def usual_caller(self, label: str) -> str:
        """The operator, unless the operation is only for other systems."""
        callers: list[str] = self.operations[label].definition.raw.get("x-callers", [OPERATOR])
        return OPERATOR if OPERATOR in callers else callers[0]

    def send(self, request: Request) -> schemathesis.Response:
        operation = self.operations[request.label]
        query = dict(request.parameters)
        variables = {each.name: segment(query.pop(each.name, "")) for each in operation.path_parameters}
        content = {"body": request.body, "media_type": "application/json"} if request.has_body else {}
        case = operation.Case(path_parameters=variables, query=query, **content)
        cloud = self.clouds.serving(operation.path)
        session = cloud.session(request.caller)
        response = case.call(cloud.url(request.port), session, cloud.headers, verify=session.verify, timeout=30)
        self.requests += 1
        if response.status_code < 300:
            self.successes.add(request.label)
        try:
            case.validate_response(response, checks=CHECKS)
        except FailureGroup as group:
            for failure in group.exceptions:
                self.faults.setdefault((request.label, failure.title), report(request, failure, response))
        return response

    def take_successes(self) -> set[str]:
        successes, self.successes = self.successes, set()
        return successes


def segment(value: Any) -> str:
    """With an empty segment, or one of dots, the client would ask for the path of another operation."""
    return "-" if value in ("", ".", "..") else quote(str(value), safe="")


def report(request: Request, failure: BaseException, response: schemathesis.Response) -> str:
    body = json.dumps(request.body, default=repr) if request.has_body else ""
    return (
        f"{request.label} on {request.port} as {request.caller}: {str(failure):.600}\n"
        f"  sent: {json.dumps(request.parameters):.600} {body:.1500}\n"
        f"  answer: {response.status_code} {response.text:.600}"
    )
