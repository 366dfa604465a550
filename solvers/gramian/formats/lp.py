"""Reading CPLEX's LP format. HiGHS parses the text, and is never asked to solve."""

import math
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from gramian.errors import FormatError
from gramian.formats.mps.fields import shown
from gramian.objectives import Linear, Quadratic
from gramian.problem import Problem

LP_SECTION = re.compile(
    r"^[ \t]*(?:(?:min|max)(?:imi[sz]e|imum)?|subject[ \t]+to|such[ \t]+that|s\.t\.)(?![^\s:\\])",
    re.IGNORECASE | re.MULTILINE,
)
MPS_SECTION = re.compile(
    r"^[ \t]*(?:ROWS\s+(?:[NELG]\s|\*|COLUMNS)|OBJSENSE|ENDATA)", re.IGNORECASE | re.MULTILINE
)
# HiGHS drops coefficients up to this size, and it cannot be set lower.
SMALLEST_ENTRY = 1e-12
# An entry of HiGHS's log: its kind, its first line, and the lines that quote the file.
LOG_ENTRY = re.compile(r"^(ERROR|WARNING): +(.*)((?:\n(?: |\d+ \|).*)*)", re.MULTILINE)
PLACE, ADVICE = re.compile(r"--> .*:(\d+):\d+"), re.compile(r"= help: (.*)")
# A message shows no more of what HiGHS says than this, since that quotes the file.
LONGEST_REMARK = 200


def is_lp(text: str) -> bool:
    # MPS is ruled out first: its mark is near the top, and a title there may begin with "Maximize".
    return not MPS_SECTION.search(text) and bool(LP_SECTION.search(text))


def read_lp(text: str, path: str, relax: bool) -> Problem:
    model, log = _parsed(text, path)
    for kind, remark, details in LOG_ENTRY.findall(log):
        place = PLACE.search(details)
        fault = FormatError(_explained(remark, details), path, int(place[1]) if place else None)
        # HiGHS would read x + 3 ≥ 1 as x ≥ 1, and that is another model.
        if kind == "ERROR" or "constant on the left" in remark:
            raise fault
        if "are summed" not in details:
            warnings.warn(str(fault), stacklevel=3)
    if model is None:
        raise FormatError("this is not valid LP format. Export the model again, or as MPS.", path)

    lp = model.lp_
    columns = list(lp.col_names_)
    if not columns:
        raise FormatError("the model has no variables. Give the objective at least one.", path)
    _require_continuous([kind.name for kind in lp.integrality_], columns, path, relax)
    low, high = np.array(lp.col_lower_), np.array(lp.col_upper_)
    if (low > high).any():
        j = int((low > high).argmax())
        raise FormatError(
            f"variable {shown(columns[j])} has the lower bound {low[j]} and the upper bound "
            f"{high[j]}, and no value lies between them. Correct them; a lower bound is 0 unless "
            "it is given.",
            path,
        )
    return Problem(
        _objective(model),
        _matrix(lp.a_matrix_, lp.num_row_, len(columns)),
        row_bounds=(np.array(lp.row_lower_), np.array(lp.row_upper_)),
        bounds=(low, high),
        maximize=lp.sense_.name == "kMaximize",
        row_names=[name.removeprefix("HiGHS_") for name in lp.row_names_] or None,
        column_names=columns,
    )


def _parsed(text: str, path: str) -> tuple[Any, str]:
    """HiGHS's model, or None if it refused the text, and its log."""
    try:
        import highspy
    except ImportError:
        raise FormatError(
            "this is LP format, which Gramian reads with highspy. Install that with "
            "pip install 'gramian[lp]', or export the model as MPS.",
            path,
        ) from None
    # HiGHS reads only files, and goes by their names. The copy is unpacked and decoded.
    try:
        with tempfile.TemporaryDirectory(prefix="gramian-") as folder:
            copy, log = Path(folder, "model.lp"), Path(folder, "log")
            copy.write_bytes(text.encode())
            highs = highspy.Highs()
            highs.setOptionValue("log_to_console", False)
            highs.setOptionValue("log_file", str(log))
            highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
            highs.setOptionValue("large_matrix_value", math.inf)
            refused = highs.readModel(str(copy)) == highspy.HighsStatus.kError
            highs.setOptionValue("log_file", "")  # This closes the log.
            remarks = log.read_text(encoding="utf-8", errors="replace").replace(
                str(copy), "the file"
            )
    except OSError as error:
        raise FormatError(
            f"reading LP format needs a temporary copy, which cannot be written: {error.strerror}. "
            "Set TMPDIR to a folder with room.",
            path,
        ) from None
    return None if refused else highs.getModel(), remarks


def _explained(remark: str, details: str) -> str:
    if unsupported := re.match(r"(.*) (?:is|are) not supported", remark):
        return f"the model has {unsupported[1]}. Gramian takes linear constraints only."
    if "|value| in" in remark and "ignored" in remark:
        return f"coefficients of {SMALLEST_ENTRY:g} or less are dropped. Rescale them, or use MPS."
    if "|value| in" in remark:
        return "a coefficient is infinite. Make it finite."
    if bound := re.search(r"\((Row|Col) (.*)\) +has (\w+) bound of +(\S+)", remark):
        kind, name, side, value = bound.groups()
        noun = "row" if kind == "Row" else "variable"
        return f"{noun} {shown(name)} has the {side} bound {value}, so no value fits. Correct it."
    advice = ADVICE.search(details)
    sentences = [remark, advice[1][:1].upper() + advice[1][1:]] if advice else [remark]
    said = " ".join(f"{sentence[:LONGEST_REMARK].rstrip('.')}." for sentence in sentences)
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in said)


def _require_continuous(kinds: list[str], columns: list[str], path: str, relax: bool) -> None:
    for kind, name in zip(kinds, columns, strict=False):
        if kind.startswith("kSemi"):
            raise FormatError(
                f"variable {shown(name)} is semi-continuous, which Gramian cannot solve. Give it "
                "ordinary bounds.",
                path,
            )
        if kind != "kContinuous" and not relax:
            raise FormatError(
                f"variable {shown(name)} is an integer, and Gramian solves continuous models. To "
                "solve the relaxation, pass relax=True (--relax on the command line).",
                path,
            )


def _objective(model: Any) -> Linear | Quadratic:
    lp, hessian = model.lp_, model.hessian_
    c = np.array(lp.col_cost_)
    if not np.any(hessian.value_):
        return Linear(c, lp.offset_)
    lower = _matrix(hessian, c.size, c.size)
    return Quadratic(lower + scipy.sparse.tril(lower, k=-1).T, c, lp.offset_)


def _matrix(stored: Any, m: int, n: int) -> Any:
    """HiGHS keeps the matrices of a model by columns."""
    arrays = np.array(stored.value_), np.array(stored.index_, dtype=int), np.array(stored.start_)
    return scipy.sparse.csc_array(arrays, shape=(m, n))
