"""Reading LP format: telling it from other languages, and choosing where its names end."""

import re
import warnings

from gramian.errors import FormatError
from gramian.formats.lp.comments import Comments
from gramian.formats.lp.draft import Draft, as_problem
from gramian.formats.lp.names import is_sum_of
from gramian.formats.lp.parser import Parser
from gramian.formats.lp.scanner import Fault
from gramian.formats.lp.syntax import COMPACT, NUMBER, SPACED, Section
from gramian.formats.refusals import shown
from gramian.problem import Problem

ANY_LINE = re.IGNORECASE | re.MULTILINE
MPS_SECTION = re.compile(
    r"^[ \t]*+(?:ROWS\s++(?:[NELG]\s|\*|COLUMNS)|OBJSENSE\s++M(?:AX|IN)|ENDATA[ \t]*+$)", ANY_LINE
)
LP_SECTION = re.compile(
    rf"\A\s*+\\|^[ \t]*+(?:{Section.OBJECTIVE.value}|{Section.ROWS.value})(?![^\s:\\])", ANY_LINE
)
# lp_solve ends each statement with a semicolon, and has no keyword above its rows or at its end.
LP_SOLVE_STATEMENT = re.compile(
    rf"[<>=][-+\s]*+{NUMBER}\s*+;|\b{Section.OBJECTIVE.value}\s*+:[^;:]*+;", re.IGNORECASE
)
NOT_LP_SOLVE = re.compile(rf"^[ \t]*+(?:{Section.ROWS.value}|end)(?![^\s;])(?!\s*+:)", ANY_LINE)
LP_SOLVE = (
    "this is lp_solve's LP format, which is another language than the CPLEX LP format that Gramian "
    "reads. Convert it with: lp_solve -parse model.lp -wfmps model.mps"
)


def is_lp(text: str) -> bool:
    # MPS is ruled out first: its mark is near the top, and a title there may begin with "Maximize".
    return not MPS_SECTION.search(text) and bool(
        LP_SECTION.search(text) or LP_SOLVE_STATEMENT.search(text)
    )


def read_lp(text: str, path: str, relax: bool) -> Problem:
    def line(place: int) -> int:
        return text.count("\n", 0, place) + 1

    comments = Comments(text)
    try:
        draft = _in_either_syntax(comments, relax)
        problem = as_problem(draft, comments)
    except Fault as fault:
        code = comments.code
        is_lp_solve = not NOT_LP_SOLVE.search(code) and LP_SOLVE_STATEMENT.search(code)
        cause = LP_SOLVE if is_lp_solve else fault.cause
        raise FormatError(cause, path, None if fault.place is None else line(fault.place)) from None
    if comments.hiding_text is not None:
        message = "a comment runs to the end of its line, so what follows *\\ is ignored."
        draft.warnings.append((f"{message} Move that to the next line.", comments.hiding_text))
    for message, place in draft.warnings:
        warnings.warn(f"{path}, line {line(place)}: {message}", stacklevel=3)
    return problem


def _in_either_syntax(comments: Comments, relax: bool) -> Draft:
    """To some writers a-b is a name. But a person may have edited their file, and meant a sum."""
    if not comments.writer:
        return Parser(comments, COMPACT, relax).read()
    try:
        spaced = Parser(comments, SPACED, relax).read()
    except Fault as first:
        try:
            return Parser(comments, COMPACT, relax).read()
        except Fault as second:
            # The syntax that got further is the one that the author meant.
            raise max(second, first, key=lambda fault: fault.place or 0) from None
    odd = [name for name in spaced.columns if not COMPACT.name.fullmatch(name)]
    if not odd:
        return spaced
    try:
        compact = Parser(comments, COMPACT, relax).read()
    except Fault:
        return spaced
    are_sums = all(is_sum_of(name, spaced.columns) for name in odd)
    draft = compact if are_sums else spaced
    taken = "terms, as their variables exist" if are_sums else f"names, as {comments.writer} does"
    message = (
        f"a word such as {shown(odd[0])} may be one name, or terms without spaces. Such words are "
        f"taken for {taken}. Put spaces between terms, and keep operators out of names."
    )
    draft.warnings.append((message, spaced.first_places[spaced.columns[odd[0]]]))
    return draft
