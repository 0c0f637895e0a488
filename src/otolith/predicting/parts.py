"""A small model that was fitted apart, asked about the taxa of the main one."""

from collections.abc import Mapping

from otolith.predicting.beliefs import Belief, Beliefs, NewSpecies, Node, in_tree
from otolith.store.saved_model import SavedModel
from otolith.taxonomy.tree import Taxonomy
from otolith.traits import Floats


class Part:
    """Its tree has only the taxa with data, and every class that it serves."""

    def __init__(
        self, model: SavedModel, main: Taxonomy, added: Mapping[Node, Floats] | None = None
    ) -> None:
        self.model, self._main = model, main
        self.names = [trait.name for trait in model.traits]
        self._places: dict[Node, Node | None] = {}
        placed = {
            own: values
            for node, values in (added or {}).items()
            if (own := self.place(node)) is not None
        }
        self._beliefs, self._with_records = Beliefs(model, placed), set(placed)
        self._unstudied: dict[int, Belief] = {}

    def place(self, node: Node) -> Node | None:
        """The same taxon, or else a new species below the nearest one that the part has."""
        if node not in self._places:
            self._places[node] = self._find(node)
        return self._places[node]

    def _find(self, node: Node) -> Node | None:
        taxon, found = in_tree(node), None
        for each in self._main.path(taxon):
            child = self.model.children(-1 if found is None else found).get(self._main.names[each])
            if child is None:
                name = f"{taxon} {node.name}" if isinstance(node, NewSpecies) else str(taxon)
                return None if found is None else NewSpecies(found, name)
            found = child
        assert found is not None
        return node._replace(parent=found) if isinstance(node, NewSpecies) else found

    def about(self, node: Node) -> Belief | None:
        if (own := self.place(node)) is None:
            return None
        # Until one has records, all the species that the part lacks below a taxon are alike.
        if isinstance(own, NewSpecies) and own not in self._with_records:
            if own.parent not in self._unstudied:
                self._unstudied[own.parent] = self._beliefs.about(own)
            return self._unstudied[own.parent]
        return self._beliefs.about(own)

    def moments(self, node: Node) -> tuple[Floats, Floats]:
        """Of a taxon in a class that the part serves."""
        belief = self.about(node)
        assert belief is not None
        return belief.mean, belief.cov + belief.uncertainty

    def n_values(self, taxon: int) -> dict[str, int]:
        """In and below a taxon of the main tree."""
        own = self.place(taxon)
        counts = self.model.arrays["n_values"][own].tolist() if isinstance(own, int) else []
        return dict(zip(self.names, counts, strict=False))
