"""Several files as one document. An include is looked for only among them."""

import posixpath
from collections.abc import Mapping

from wearline.errors import quote
from wearline.formats.open_psa.document import ELEMENT_LIMIT, Element, parse_document

_ROOT = "opsa-mef"
_INCLUDES = {"include": "file", "xi:include": "href"}
_WHOLE = (None, "xpointer(/opsa-mef/*)", "xpointer(/*/*)")


def joined_document(files: Mapping[str, bytes], warnings: list[str]) -> Element:
    roots: dict[str, Element] = {}
    elements: list[Element] = []
    for name, data in files.items():
        roots[name] = parse_document(data, warnings, name if len(files) > 1 else "")
        elements += roots[name].descendants()
        if len(elements) > ELEMENT_LIMIT:
            raise roots[name].refusal(
                f"takes the files past {ELEMENT_LIMIT:,} elements. Send one fault tree at a time."
            )
    placed: set[str] = set()
    for parent in elements:
        kept = []
        for child in parent.children:
            if child.tag not in _INCLUDES:
                kept.append(child)
            elif roots[name := _included(child, roots)].tag != _ROOT:
                if name in placed or parent in roots[name].descendants():
                    raise child.refusal(f"includes {quote(name)} a second time, or in itself. Remove it.")
                placed.add(name)
                kept.append(roots[name])
            elif parent.tag != _ROOT:
                raise child.refusal(f"includes a whole model, so it belongs directly inside <{_ROOT}>. Move it there.")
        parent.children = kept
    whole = [root for name, root in roots.items() if name not in placed]
    for root in whole or roots.values():
        if root.tag != _ROOT:
            raise root.refusal(f"is the root, but an Open-PSA file has <{_ROOT}> there. Export the tree as Open-PSA.")
    whole[0].children = [child for root in whole for child in root.children]
    return whole[0]


def _included(include: Element, roots: Mapping[str, Element]) -> str:
    if include.attributes.get("xpointer") not in _WHOLE:
        raise include.refusal("picks a part of a file. Remove its 'xpointer', and keep that part in a file of its own.")
    wanted = include.get(_INCLUDES[include.tag]).replace("\\", "/")
    beside = posixpath.normpath(posixpath.join(posixpath.dirname(include.file), wanted))
    # An upload keeps no folders.
    alike = [name for name in roots if posixpath.basename(name) == posixpath.basename(wanted)]
    if beside in roots or len(alike) == 1:
        return beside if beside in roots else alike[0]
    raise include.refusal(f"names {quote(wanted)}, which was not sent. Send all the files together, or as a zip.")
