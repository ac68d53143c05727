"""Holds requests and replies against docs/openapi.yaml, and notes what of it they have shown."""

import json
import re
from urllib.parse import parse_qsl, urlsplit

import yaml
from conftest import REPOSITORY
from jsonschema import Draft202012Validator, validators

DOCUMENT = yaml.safe_load((REPOSITORY / "docs/openapi.yaml").read_text())
OPERATIONS = {
    (method.upper(), path): operation
    for path, item in DOCUMENT["paths"].items()
    for method, operation in item.items()
    if method != "parameters"
}
NOT_JSON = set(re.findall(r"^- `([A-Z]+) (/\S*)`", DOCUMENT["info"]["description"], re.MULTILINE))

# Those of HTTP itself, of CORS, and Rocket's own.
COMMON_HEADERS = re.compile(
    "content-(type|length)|cache-control|connection|date|server|vary|access-control-.*"
    "|permissions-policy|x-content-type-options|x-frame-options"
)


def follow(node):
    """What a Reference Object stands for."""
    if "$ref" not in node:
        return node
    _, _, kind, name = node["$ref"].split("/")
    return DOCUMENT["components"][kind][name]


def objects_in(node, place=""):
    """Each object in a JSON value, with its place."""
    if isinstance(node, dict):
        yield place, node
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from objects_in(child, f"{place}/{key}")


def codes_of(response):
    return response["content"]["application/json"]["schema"]["allOf"][1]["properties"]["error"][
        "enum"
    ]


ERRORS = {
    status: follow(response)
    for operation in OPERATIONS.values()
    for status, response in operation["responses"].items()
    if int(status) >= 400
}


def route_of(method, path):
    """A path without parameters goes first, as OpenAPI has it."""
    for route in sorted([*OPERATIONS, *NOT_JSON], key=lambda route: route[1].count("{")):
        if route[0] == method and re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", route[1]), path):
            return route
    return None


class Checker:
    def __init__(self):
        self.succeeded, self.codes = set(), set()
        self._shown_fields, self._shown_headers = set(), set()

    def validate(self, value, schema):
        """The document allows fields that it does not name, for later releases. This does not."""
        named = set()

        def properties(validator, fields, instance, schema):
            for name in fields.keys() & instance.keys() if isinstance(instance, dict) else []:
                named.add((id(instance), name))
                self._shown_fields.add((id(schema), name))
            return Draft202012Validator.VALIDATORS["properties"](
                validator, fields, instance, schema
            )

        def additional(validator, of_values, instance, schema):
            if isinstance(instance, dict):
                named.update((id(instance), name) for name in instance)
            return Draft202012Validator.VALIDATORS["additionalProperties"](
                validator, of_values, instance, schema
            )

        noting = {"properties": properties, "additionalProperties": additional}
        validator = validators.extend(Draft202012Validator, noting)
        root = validator(DOCUMENT, format_checker=validator.FORMAT_CHECKER)
        root.evolve(schema=schema).validate(value)
        for place, found in objects_in(value):
            for name in found:
                assert (id(found), name) in named, f"the field {place}/{name} is not documented"

    def check(self, exchange):
        status, route = (
            str(exchange.status),
            route_of(exchange.method, urlsplit(exchange.target).path),
        )
        if route in OPERATIONS:
            responses = OPERATIONS[route]["responses"]
            assert status in responses, f"{route} has no {status}: {exchange.body}"
            self._check_reply(exchange, follow(responses[status]))
            if exchange.status < 400:
                self._check_request(exchange, route)
        elif exchange.status >= 400:
            self._check_reply(exchange, ERRORS[status])
        else:
            assert route, f"{exchange.method} {exchange.target} is not documented"
            assert exchange.headers.get_content_type() != "application/json"

        if exchange.status < 400:
            self.succeeded.add(route)
        else:
            self.codes.add(exchange.json["error"])
        return exchange

    def _check_request(self, exchange, route):
        """Whatever the server has accepted, the document must allow."""
        operation = OPERATIONS[route]
        if body := operation.get("requestBody"):
            self.validate(json.loads(exchange.sent), body["content"]["application/json"]["schema"])
        listed = DOCUMENT["paths"][route[1]].get("parameters", []) + operation.get("parameters", [])
        query = [parameter for parameter in map(follow, listed) if parameter["in"] == "query"]
        # An exploded object stands for parameters of any name.
        if not any(parameter.get("explode") for parameter in query):
            given = dict(parse_qsl(urlsplit(exchange.target).query))
            assert given.keys() <= {parameter["name"] for parameter in query}

    def _check_reply(self, exchange, response):
        if "content" in response:
            media = response["content"][exchange.headers.get_content_type()]
            self.validate(exchange.json, media["schema"])
        else:
            assert exchange.body == b""

        headers = {name.lower(): follow(own) for name, own in response.get("headers", {}).items()}
        for name in map(str.lower, exchange.headers):
            assert name in headers or COMMON_HEADERS.fullmatch(name), f"{name} is not documented"
        for name, header in headers.items():
            if (text := exchange.headers[name]) is None:
                assert not header.get("required"), f"{name} is missing"
                continue
            schema = header["schema"]
            self.validate(int(text) if schema["type"] == "integer" else text, schema)
            self._shown_headers.add(id(header))

    def never_shown(self):
        """The fields and headers of the document that no request or reply has had."""
        for place, node in objects_in(DOCUMENT):
            for name in node.get("properties", {}):
                if (id(node), name) not in self._shown_fields:
                    yield f"{place}/properties/{name}"
            for name, header in node.get("headers", {}).items():
                if id(follow(header)) not in self._shown_headers:
                    yield f"{place}/headers/{name}"
