"""The manual lists exactly the codes that the source can raise."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_list_of_codes_is_complete():
    texts = (file.read_text() for file in (ROOT / "wearline").rglob("*.py"))
    nodes = (node for text in texts if "JobWarning(" in text for node in ast.walk(ast.parse(text)))
    calls = [node for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) == "JobWarning"]
    listed = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "warnings.md").read_text(), re.MULTILINE)
    assert listed == sorted({ast.literal_eval(call.args[0]) for call in calls})
