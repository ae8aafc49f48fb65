"""What a scenario holds besides its inputs."""

from typing import Any


class ScenarioPart:
    """A constraint, an extension, a goal, a formula or a set of ranges. Calling it applies it to a built model.

    Attributes:
        name: what it is reported as.
        operating: whether it is a physical limit, and so moves the no-deal baseline too.
        value: a ready-made limit's value.
    """

    name: str = ""
    operating: bool = False
    value: Any = None

    def __call__(self, model: Any) -> None:
        """Apply the part to a built model. By default do nothing, as suits a part that only describes a study."""

    @property
    def changes_problem(self) -> bool:
        """Whether the part changes Problem A, so that the paper's closed forms no longer give the optimum."""
        return True
