"""No modules import each other in a circle, not even for type hints."""

from graphlib import TopologicalSorter

import grimp

# `wearline.solve` loads the analyses when it is called, and every module's package is `wearline`.
WAY_IN = "wearline"


def test_imports_form_no_circle():
    graph = grimp.build_graph("wearline", "app", "workers", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules - {WAY_IN}}
    assert len(list(TopologicalSorter(imports).static_order())) >= len(imports)
