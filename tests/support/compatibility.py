"""Finds the changes between two OpenAPI documents that would break a client of the older one."""

from itertools import chain, repeat

_ANYTHING = {}
# A request, like a stored model, comes back as a client sent it. So it is held to the rule for what is sent.
_ECHOES = {"/v1/jobs/{job_id}/request"}
_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")


def breaking_changes(old, new):
    comparison = _Comparison(old, new)
    return [
        f"{method.upper()} {path}{change}"
        for path, operations in old["paths"].items()
        for method, operation in operations.items()
        for change in comparison.operation(operation, new["paths"].get(path, {}).get(method), path in _ECHOES)
    ]


class _Comparison:
    def __init__(self, old, new):
        self.old, self.new = old, new
        self.known = {}

    def operation(self, old, new, is_echo):
        if new is None:
            yield " is gone"
            return
        was, now = ({found["name"]: found for found in each.get("parameters", ())} for each in (old, new))
        yield from (f" no longer takes {name}" for name in was.keys() - now.keys())
        for name, parameter in now.items():
            if parameter.get("required") and not was.get(name, {}).get("required"):
                yield f" now needs {name}"
            elif name in was:
                yield from _under(f" {name}", self.schema(was[name]["schema"], parameter["schema"], sent=True))
        yield from _under(" body", self.content(old.get("requestBody", {}), new.get("requestBody", {}), sent=True))
        for status, reply in old["responses"].items():
            if status in new["responses"]:
                sent = is_echo and status == "200"
                yield from _under(f" {status}", self.content(reply, new["responses"][status], sent))
            elif status < "300":
                yield f" no longer answers {status}"

    def content(self, old, new, sent):
        yield from (
            f" lost the header {name}" for name in old.get("headers", {}).keys() - new.get("headers", {}).keys()
        )
        for media, body in old.get("content", {}).items():
            if media in new.get("content", {}):
                yield from self.schema(
                    body.get("schema", _ANYTHING), new["content"][media].get("schema", _ANYTHING), sent
                )
            else:
                yield f" is no longer {media}"

    def schema(self, old, new, sent):
        """What clients send may only widen, and what they receive may only narrow or gain fields."""
        was, now = _choices(old, self.old), _choices(new, self.new)
        sent = sent or old.get("$ref", "").endswith("/ModelSpec")
        if sent:
            attempts = [[self.pair(one, other, sent) for other in now] for one in was]
        else:
            # A new kind of job comes only to a client that asks for it.
            now = now[: len(was)] if "discriminator" in _resolved(old, self.old) else now
            attempts = [[self.pair(one, other, sent) for one in was] for other in now]
        return [change for found in attempts for change in min(found, key=len)]

    def pair(self, old, new, sent):
        key = id(old), id(new), sent
        if key not in self.known:
            # A shape that contains itself is taken to match while it is being compared.
            self.known[key] = []
            self.known[key] = list(self.plain(old, new, sent))[:20]
        return self.known[key]

    def plain(self, old, new, sent):
        narrow, wide = (old, new) if sent else (new, old)
        if not wide:
            return
        if "type" in wide and not ("type" in narrow and _types(narrow) <= _types(wide)):
            yield f" changed its type from {old.get('type')} to {new.get('type')}"
        if _values(wide) and not (_values(narrow) and _values(narrow) <= _values(wide)):
            yield " changed its values"
        for name in set(wide.get("required", ())) - set(narrow.get("required", ())):
            yield f"/{name} is now {'required' if sent else 'optional'}"
        if sent:
            yield from (f" has a lower {name}" for name in _UPPER if new.get(name, 1e999) < old.get(name, 1e999))
            yield from (f" has a higher {name}" for name in _LOWER if new.get(name, -1e999) > old.get(name, -1e999))
            if new.get("additionalProperties") is False and old.get("additionalProperties") is not False:
                yield " no longer takes other fields"
        for name, field in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from _under(f"/{name}", self.schema(field, new["properties"][name], sent))
            else:
                yield f"/{name} is gone"
        for name in ("items", "additionalProperties"):
            if isinstance(old.get(name), dict):
                entry = new[name] if isinstance(new.get(name), dict) else _ANYTHING
                yield from _under("/*", self.schema(old[name], entry, sent))
        # A shape that was made of parts, and is now one, must keep what each part promised.
        parts = chain(new["allOf"], repeat(_ANYTHING)) if "allOf" in new else repeat(new)
        for one, other in zip(old.get("allOf", ()), parts, strict=False):
            yield from self.schema(one, other, sent)


def _under(place, changes):
    return [place + change for change in changes]


def _resolved(schema, document):
    return document["components"]["schemas"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema


def _choices(schema, document):
    schema = _resolved(schema, document)
    options = schema.get("anyOf") or schema.get("oneOf")
    return [choice for option in options for choice in _choices(option, document)] if options else [schema]


def _types(schema):
    types = {schema["type"]} if isinstance(schema["type"], str) else set(schema["type"])
    return types | {"integer"} if "number" in types else types


def _values(schema):
    return {schema["const"]} if "const" in schema else set(schema.get("enum", ()))
