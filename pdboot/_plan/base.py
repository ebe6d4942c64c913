"""What the families of verbs share."""

from pdboot._immutable import Immutable
from pdboot._plan.spec import Spec


class Verbs(Immutable):
    """A verb reads `_spec` once: on the bare accessor, each reading makes a new plan."""

    def __init__(self, _spec: Spec) -> None:
        self._own_spec = _spec

    @property
    def _spec(self) -> Spec:
        return self._own_spec
