"""The import-linter contract that no folders import one another in a circle."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from importlinter import Contract, ContractCheck, output


class AcyclicFolders(Contract):
    """A folder's own files count as one node, apart from its subfolders. Late imports count."""

    def check(self, graph, verbose):
        def folder(module):
            stands_alone = graph.find_children(module) or module.endswith("__main__")
            return module if stands_alone else module.rpartition(".")[0]

        imports = {}
        for module in graph.modules:
            for imported in graph.find_modules_directly_imported_by(module):
                if folder(imported) != folder(module):
                    imports.setdefault(folder(module), {})[folder(imported)] = (module, imported)
        try:
            TopologicalSorter(imports).prepare()
        except CycleError as error:
            circle = error.args[1]
            steps = [imports[b][a] for a, b in pairwise(circle)]
            return ContractCheck(kept=False, metadata={"steps": steps})
        return ContractCheck(kept=True)

    def render_broken_contract(self, check):
        for module, imported in check.metadata["steps"]:
            output.print_error(f"{module} -> {imported}", bold=False)
