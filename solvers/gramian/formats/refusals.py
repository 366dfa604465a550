"""Words that the messages of the text formats share."""

from gramian.inputs import quoted

# A message shows no more of a field than this.
LONGEST_SHOWN = 80
DECIMAL_POINT = "Write a decimal point for a decimal comma, and no separator between thousands."


def shown(field: str) -> str:
    return quoted(field[:LONGEST_SHOWN]) + ("…" if len(field) > LONGEST_SHOWN else "")


def out_of_scope(feature: str) -> str:
    return (
        f"the model has {feature}, and Gramian solves only continuous models with linear "
        "constraints. Take them out, or use a solver that supports them."
    )


def subject(noun: str, first: str, count: int) -> str:
    """The opening of one warning for `count` rows or columns, up to its verb."""
    return f"{noun} {shown(first)} {'has' if count == 1 else f'and {count - 1} more have'}"
