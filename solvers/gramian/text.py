"""Text for a person to read, in a terminal or a notebook."""

import html
from collections.abc import Mapping

# Room for the longest label of a fact, and a space.
LABEL_WIDTH = 12


def escaped(character: str) -> str:
    return character.encode("unicode_escape").decode()


def one_line(text: str) -> str:
    """The text on one line, with whatever a terminal would act on spelled out."""
    line = " ".join(filter(None, (part.strip() for part in text.split("\n"))))
    return "".join(each if each.isprintable() else escaped(each) for each in line)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_work(nit: int, method: str, backend: str, seconds: float) -> str:
    return f"{counted(nit, 'iteration')} of {method} on {backend}, {seconds:.2f} s"


def as_lines(status: str, message: str, facts: Mapping[str, str]) -> list[str]:
    """The status with its message, and below them the facts."""
    rows = [f"  {label:<{LABEL_WIDTH}}{one_line(fact)}" for label, fact in facts.items()]
    return [f"{status}: {one_line(message)}", "", *rows]


def as_html(status: str, message: str, facts: Mapping[str, str]) -> str:
    """The same as a table. A message may quote the names in somebody else's model file."""

    def row(label: str, fact: str) -> str:
        cells = (("th", label), ("td", fact))
        return "".join(
            f'<{tag} style="text-align: left">{html.escape(one_line(text))}</{tag}>'
            for tag, text in cells
        )

    rows = "".join(f"<tr>{row(*each)}</tr>" for each in [(status, message), *facts.items()])
    # These classes keep MathJax from reading what lies between two dollar signs.
    return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'
