"""The base of plans and results."""

from typing import Any


class Immutable:
    """Has no public attribute to set, and pickles with the lambdas that it holds."""

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"Cannot set {name!r}: a {type(self).__name__} never changes.")
        super().__setattr__(name, value)

    def __getstate__(self) -> bytes:
        import cloudpickle

        return bytes(cloudpickle.dumps(vars(self)))

    def __setstate__(self, state: bytes) -> None:
        import cloudpickle

        contents: dict[str, Any] = cloudpickle.loads(state)
        vars(self).update(contents)
