"""The one kind of circle that `lint-imports` does not see."""

import grimp


def test_no_module_imports_a_name_from_a_package_that_holds_it():
    graph = grimp.build_graph("switchpack", "tools", cache_dir=None)
    upwards = [
        (module, imported)
        for module in sorted(graph.modules)
        for imported in graph.find_modules_directly_imported_by(module)
        if module.startswith(f"{imported}.")
    ]
    assert upwards == []
