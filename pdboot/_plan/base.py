"""What the families of verbs share."""

from pdboot._immutable import Immutable
from pdboot._plan.recipe import Recipe


class Verbs(Immutable):
    """A verb reads `_spec` once: on the bare accessor, each reading makes a new plan."""

    def __init__(self, _recipe: Recipe) -> None:
        self._own_recipe = _recipe

    @property
    def _recipe(self) -> Recipe:
        return self._own_recipe
